//! Apache's `Redirect` and `RedirectMatch`, from a config or an `.htaccess` file.

use http::StatusCode;

use super::list::{Entry, List, parse_status};
use super::row::on_host;
use super::{statements, words};
use crate::rules::syntax;
use crate::wire::percent;

const DIRECTIVES: [&str; 5] =
    ["redirect", "redirectmatch", "redirectpermanent", "redirecttemp", "rewriterule"];
/// How far into a file to look for a directive.
const SAMPLE: usize = 500;

pub fn recognises(text: &str) -> bool {
    statements(text).take(SAMPLE).any(|(_, line)| match words(line)[..] {
        [directive, first, second, ..]
            if DIRECTIVES.iter().any(|known| directive.eq_ignore_ascii_case(known)) =>
        {
            // Not a title such as "Redirect list for /shop".
            directive.len() > DIRECTIVES[0].len()
                || first.starts_with('/')
                || (status(first).is_ok() && second.starts_with('/'))
        }
        _ => false,
    })
}

/// Directives of other modules are Apache's business, and are passed over.
pub fn read(text: &str, list: &mut List<'_>) {
    // The names of the open `<VirtualHost>`, and how many sections are open that we cannot judge.
    let (mut hosts, mut conditions) = (Vec::new(), 0_usize);
    for (line, statement) in statements(text) {
        let words = words(statement.trim_end_matches('>'));
        let Some((directive, arguments)) = words.split_first() else { continue };
        let directive = directive.to_ascii_lowercase();
        let section = directive.strip_prefix('<').map(|name| name.trim_start_matches('/'));
        let outcome = match directive.as_str() {
            "servername" | "serveralias" => {
                hosts.extend(
                    arguments
                        .iter()
                        .filter_map(|name| name.split(':').next())
                        .map(|name| syntax::from_wildcard(name, true)),
                );
                continue;
            }
            _ if section.is_some() => {
                match section {
                    Some("virtualhost") => hosts.clear(),
                    Some("ifmodule") => {}
                    _ if directive.starts_with("</") => conditions = conditions.saturating_sub(1),
                    _ => conditions += 1,
                }
                continue;
            }
            "rewriterule" => pass_over_rewrite(list, line, arguments),
            _ if !DIRECTIVES.contains(&directive.as_str()) => continue,
            _ if conditions > 0 => {
                list.warn(line, "this redirect stands in a section that only Apache can judge, so it was passed over; write it as a TOML rule");
                continue;
            }
            _ => add(list, line, &directive, arguments, &hosts),
        };
        list.settle(line, outcome);
    }
}

fn add(
    list: &mut List<'_>,
    line: u32,
    directive: &str,
    arguments: &[&str],
    hosts: &[String],
) -> Result<(), String> {
    let default =
        if directive == "redirectpermanent" { StatusCode::MOVED_PERMANENTLY } else { StatusCode::FOUND };
    let (status, arguments) = match arguments {
        [first, rest @ ..] if arguments.len() > 2 || status(first).is_ok() => (status(first)?, rest),
        _ => (default, arguments),
    };
    let (from, to) = match *arguments {
        [from] => (from, ""),
        [from, to] => (from, to),
        _ => return Err("write the directive as in `Redirect 301 /old /new`".to_owned()),
    };
    let entry = Entry { exact_case: true, ..Entry::new(line, from, to, status) };
    let mut add = |entry: Entry<'_>, pattern: &str| {
        let mut rule = list.compile(entry, pattern, |_| None)?;
        if !hosts.is_empty() {
            rule.conditions = on_host(&format!("(?:{})", hosts.join("|")))?;
        }
        list.add_rule(rule)
    };
    if directive == "redirectmatch" {
        return add(entry, &syntax::from_foreign(from));
    }
    // A prefix of whole segments, with the rest of the path added to the target.
    let rest = if from.ends_with('/') { "(.*)" } else { "(/.*)?" };
    let (page, after) = to.split_at(to.find(['?', '#']).unwrap_or(to.len()));
    let to = if to.is_empty() {
        String::new()
    } else {
        format!("{}${{1}}{}", page.replace('$', "$$"), after.replace('$', "$$"))
    };
    add(Entry { to: &to, ..entry }, &format!("^{}{rest}$", regex::escape(&percent::decode(from))))
}

fn status(word: &str) -> Result<StatusCode, String> {
    match word {
        _ if word.eq_ignore_ascii_case("seeother") => Ok(StatusCode::SEE_OTHER),
        "" => Err("the status is empty".to_owned()),
        _ => parse_status(word),
    }
}

fn pass_over_rewrite(list: &mut List<'_>, line: u32, arguments: &[&str]) -> Result<(), String> {
    let flags = arguments.get(2).copied().unwrap_or_default().trim_matches(['[', ']']).to_ascii_lowercase();
    if flags
        .split(',')
        .any(|flag| matches!(flag, "f" | "forbidden" | "g" | "gone") || flag.starts_with("r=4"))
    {
        return Err("`RewriteRule` is not supported, and this one refuses requests; write it as a TOML rule, and remove it here".to_owned());
    }
    list.warn(line, "`RewriteRule` is not supported, so this line was passed over; write it as a TOML rule");
    Ok(())
}
