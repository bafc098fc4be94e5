//! Lets the loader, and no other script, past a page's Content-Security-Policy.

use http::header::{self, HeaderMap};

use super::loader::Loader;
use crate::wire::headers;

/// The first of these that a policy has governs inline scripts.
const DIRECTIVES: [&str; 3] = ["script-src-elem", "script-src", "default-src"];

/// What the policies seen so far demand of the loader.
pub struct Admission {
    hash: String,
    pub nonce: Option<String>,
    /// The page runs no scripts at all, which is not ours to change, or its policy cannot be read.
    pub refused: bool,
}

impl Admission {
    pub fn new(loader: &Loader) -> Self {
        Self { hash: loader.hash.clone(), nonce: None, refused: false }
    }

    pub fn amend_headers(&mut self, fields: &mut HeaderMap) {
        for name in [header::CONTENT_SECURITY_POLICY, header::CONTENT_SECURITY_POLICY_REPORT_ONLY] {
            let header::Entry::Occupied(mut lines) = fields.entry(name) else { continue };
            for line in lines.iter_mut() {
                self.refused |= line.to_str().is_err();
                if let Some(amended) = line.to_str().ok().and_then(|policies| self.amend(policies)) {
                    *line = headers::value(amended);
                }
            }
        }
    }

    /// The policies with the loader's hash added, if any needs it.
    pub fn amend(&mut self, policies: &str) -> Option<String> {
        let each =
            policies.split(',').map(|policy| self.amend_one(policy).unwrap_or_else(|| policy.to_owned()));
        Some(each.collect::<Vec<_>>().join(",")).filter(|amended| amended != policies)
    }

    fn amend_one(&mut self, policy: &str) -> Option<String> {
        let directive = |name: &str| {
            let named = |directive: &&str| {
                directive.split_whitespace().next().is_some_and(|n| n.eq_ignore_ascii_case(name))
            };
            policy.split(';').find(named)
        };
        self.refused |= directive("sandbox").is_some_and(|flags| !flags.contains("allow-scripts"));
        let (name, governing) = DIRECTIVES.iter().find_map(|name| Some((*name, directive(name)?)))?;
        let sources: Vec<_> = governing.split_whitespace().skip(1).collect();
        let has = |start: &str| sources.iter().any(|source| source.to_ascii_lowercase().starts_with(start));

        self.refused |= sources.iter().all(|source| source.eq_ignore_ascii_case("'none'"));
        if self.refused
            || (has("'unsafe-inline'") && !has("'nonce-") && !has("'sha") && !has("'strict-dynamic'"))
        {
            return None;
        }
        if let Some(nonce) = sources.iter().find_map(|source| nonce(source))
            && self.nonce.get_or_insert_with(|| nonce.to_owned()) == nonce
        {
            return None;
        }
        // In `default-src`, a hash would also change what styles may do.
        Some(match name {
            "default-src" => format!(
                "{}; script-src {} {}",
                policy.trim_end_matches([';', ' ']),
                sources.join(" "),
                self.hash
            ),
            _ => policy.replacen(governing, &format!("{} {}", governing.trim_end(), self.hash), 1),
        })
    }
}

fn nonce(source: &str) -> Option<&str> {
    let value = source.strip_prefix("'nonce-")?.strip_suffix('\'')?;
    value.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"+/-_=".contains(&byte)).then_some(value)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn admit(policy: &str) -> (Option<String>, Option<String>, bool) {
        let mut admission = Admission { hash: "'H'".into(), nonce: None, refused: false };
        (admission.amend(policy), admission.nonce, admission.refused)
    }

    #[test]
    fn a_policy_is_opened_no_further_than_the_loader_needs() {
        assert_eq!(admit("img-src *"), (None, None, false));
        assert_eq!(admit("script-src 'unsafe-inline'"), (None, None, false));
        assert_eq!(admit("script-src 'nonce-abc'"), (None, Some("abc".into()), false));
        assert_eq!(admit("script-src 'self'; img-src *").0.unwrap(), "script-src 'self' 'H'; img-src *");
        assert_eq!(admit("default-src 'self';").0.unwrap(), "default-src 'self'; script-src 'self' 'H'");
    }

    #[test]
    fn a_page_without_scripts_stays_without() {
        assert_eq!(admit("default-src 'none'; img-src *"), (None, None, true));
        assert_eq!(admit("sandbox allow-forms"), (None, None, true));
    }
}
