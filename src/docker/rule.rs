//! A router's rule, in the spelling of Traefik v2 or v3.

use http::{HeaderName, Method};
use regex::{Regex, RegexBuilder};

use super::expression::{self, Expression};
use crate::access::network;
use crate::files::nearest;
use crate::routing::{HostPattern, Test, Value};
use crate::wire::percent;

const LARGEST_PATTERN: usize = 1 << 20;
const MATCHERS: [&str; 11] = [
    "host",
    "hostregexp",
    "path",
    "pathprefix",
    "pathregexp",
    "method",
    "header",
    "headerregexp",
    "query",
    "queryregexp",
    "clientip",
];

#[derive(Clone, Copy, Default, PartialEq)]
pub enum Syntax {
    /// The two differ only in `HostRegexp`, `Path` and `Query`, where the argument tells which is meant.
    #[default]
    Either,
    V2,
    V3,
}

impl Syntax {
    pub(super) fn named(name: &str) -> Result<Self, &'static str> {
        match name {
            "v2" => Ok(Self::V2),
            "v3" => Ok(Self::V3),
            _ => Err("write v2 or v3"),
        }
    }

    fn is_v2(self, looks_so: bool) -> bool {
        self == Self::V2 || (self == Self::Either && looks_so)
    }
}

pub fn parse(text: &str, syntax: Syntax) -> Result<Test, String> {
    compile(&expression::parse(text)?, syntax)
}

fn compile(expression: &Expression, syntax: Syntax) -> Result<Test, String> {
    let each =
        |parts: &[Expression]| parts.iter().map(|part| compile(part, syntax)).collect::<Result<_, _>>();
    match expression {
        Expression::Call(name, arguments) => matcher(name, arguments, syntax),
        Expression::Not(inner) => Ok(Test::Not(Box::new(compile(inner, syntax)?))),
        Expression::All(parts) => each(parts).map(Test::All),
        Expression::Any(parts) => each(parts).map(Test::Any),
    }
}

fn matcher(name: &str, arguments: &[String], syntax: Syntax) -> Result<Test, String> {
    let each = |one: &dyn Fn(&str) -> Result<Test, String>| {
        arguments.iter().map(|text| one(text)).collect::<Result<_, _>>()
    };
    let any = |one: &dyn Fn(&str) -> Result<Test, String>| each(one).map(Test::Any);
    let header = |name: &str| {
        HeaderName::try_from(name).map_err(|_| format!("`{name}` is not a header's name; correct it"))
    };
    match (name.to_ascii_lowercase().as_str(), arguments) {
        ("host" | "hostheader", _) => any(&|host| match host.to_owned().try_into()? {
            HostPattern::Any => Ok(Test::All(Vec::new())),
            pattern => Ok(Test::Host(pattern)),
        }),
        ("hostregexp", _) => any(&|source| {
            let whole = syntax
                .is_v2(placeholder(source).is_some())
                .then(|| format!("^{}$", template(source, "[^.]+")));
            Ok(Test::HostMatches(pattern(whole.as_deref().unwrap_or(source), true)?))
        }),
        ("path", _) => any(&|text| path(text, "$", Test::Path, syntax)),
        ("pathprefix", _) => any(&|text| path(text, "", Test::PathPrefix, syntax)),
        ("pathregexp", _) => any(&path_pattern),
        ("method", _) => any(&|method| {
            method
                .to_ascii_uppercase()
                .parse::<Method>()
                .map(Test::Method)
                .map_err(|_| format!("`{method}` is not a method; correct it"))
        }),
        ("clientip", _) => any(&|range| network(range).map(Test::Client)),
        ("header" | "headers", [name, value]) => Ok(Test::Header(header(name)?, Value::Is(value.clone()))),
        ("headerregexp" | "headersregexp", [name, source]) => {
            Ok(Test::Header(header(name)?, Value::Matches(pattern(source, false)?)))
        }
        ("query", [first, ..]) if syntax.is_v2(first.contains('=')) => each(&query_v2).map(Test::All),
        ("query", [name]) => Ok(Test::Query(name.clone(), Value::Is(String::new()))),
        ("query", [name, value]) => Ok(Test::Query(name.clone(), Value::Is(value.clone()))),
        ("queryregexp", [name]) => Ok(Test::Query(name.clone(), Value::Matches(pattern("", false)?))),
        ("queryregexp", [name, source]) => {
            Ok(Test::Query(name.clone(), Value::Matches(pattern(source, false)?)))
        }
        ("header" | "headers" | "headerregexp" | "headersregexp" | "query" | "queryregexp", _) => {
            Err(format!("`{name}` takes a name and a value; give it those"))
        }
        _ => Err(match nearest(name, MATCHERS) {
            Some(known) => format!("`{name}` is not a matcher; did you mean `{known}`?"),
            None => format!("`{name}` is not a matcher; use one of {}", MATCHERS.join(", ")),
        }),
    }
}

fn path(text: &str, end: &str, literal: fn(String) -> Test, syntax: Syntax) -> Result<Test, String> {
    if !text.starts_with('/') {
        return Err(format!("`{text}` is not a path; start it with `/`"));
    }
    if syntax != Syntax::V3 && placeholder(text).is_some() {
        return path_pattern(&format!("^{}{end}", template(text, "[^/]+")));
    }
    Ok(literal(percent::decode(text).into_owned()))
}

fn path_pattern(source: &str) -> Result<Test, String> {
    Ok(Test::PathMatches([pattern(source, false)?, pattern(source, true)?]))
}

/// In v2, an empty value stands for any.
fn query_v2(pair: &str) -> Result<Test, String> {
    let (name, value) = pair.split_once('=').unwrap_or((pair, ""));
    let source = if value.is_empty() { String::new() } else { format!("^{}$", template(value, ".*")) };
    Ok(Test::Query(name.to_owned(), Value::Matches(pattern(&source, false)?)))
}

/// A decoded `%0A` must not carry a path past a router, so `.` matches a line break.
pub(super) fn pattern(source: &str, ignore_case: bool) -> Result<Regex, String> {
    let mut builder = RegexBuilder::new(source);
    builder
        .case_insensitive(ignore_case)
        .dot_matches_new_line(true)
        .size_limit(LARGEST_PATTERN)
        .build()
        .map_err(|error| {
            let error = error.to_string();
            format!(
                "a pattern is faulty ({}); correct it",
                error.lines().last().unwrap_or_default().trim_start_matches("error: ")
            )
        })
}

/// From v2's `{name:regex}` and `{name}` among literal text to a regex.
fn template(mut text: &str, default: &str) -> String {
    let mut source = String::new();
    while let Some((before, inner, after)) = placeholder(text) {
        source += &format!("{}(?:{})", regex::escape(before), inner.unwrap_or(default));
        text = after;
    }
    source + &regex::escape(text)
}

/// What stands before the first placeholder, its regex, and what follows.
fn placeholder(text: &str) -> Option<(&str, Option<&str>, &str)> {
    let (before, rest) = text.split_once('{')?;
    let mut depth = 1_usize;
    let end = rest.find(|sign| {
        depth = depth + usize::from(sign == '{') - usize::from(sign == '}');
        depth == 0
    })?;
    let (name, inner) =
        rest[..end].split_once(':').map_or((&rest[..end], None), |(name, inner)| (name, Some(inner)));
    // A regex has `a{2}` and `\p{L}`.
    let is_name =
        name.starts_with(|sign: char| sign.is_alphabetic() || sign == '_') && !before.ends_with("\\p");
    is_name.then_some((before, inner, &rest[end + 1..]))
}

#[cfg(test)]
mod tests {
    use http::HeaderMap;
    use proptest::prelude::*;

    use super::*;
    use crate::routing::{Known, Sender};
    use crate::wire::Url;

    fn holds(rule: &str, address: &str) -> bool {
        let url = Url::parse(&format!("http://{address}")).unwrap();
        let headers = HeaderMap::from_iter([(HeaderName::from_static("x-a"), "one".parse().unwrap())]);
        let sender = Some(Sender { method: &Method::GET, headers: &headers, address: [10, 0, 0, 1].into() });
        let query = url.query.as_deref().or(Some(""));
        let known = Known { host: &url.host, path: Some(&url.path), ignores_case: false, query, sender };
        parse(rule, Syntax::Either).unwrap().holds(&known).unwrap()
    }

    #[test]
    fn each_matcher_takes_its_requests_in_both_spellings() {
        for (rule, taken, left) in [
            ("Host(`A.test`, `b.test`)", "b.test:8/", "c.test/"),
            ("host(\"*.a.test\")", "x.a.test/", "a.test/"),
            ("HostRegexp(`{sub:[a-z]{2}}.a.test`)", "xy.a.test/", "xy.a.test.other.test/"),
            (r"HostRegexp(`^[a-z]{2}\.a\.test$`)", "xy.a.test/", "xyz.a.test/"),
            ("Path(`/a`)", "h/a", "h/A"),
            ("Path(`/a/{id:[0-9]+}/{rest}`)", "h/a/1/b", "h/a/1/b/c"),
            ("PathPrefix(`/api`)", "h/apiary", "h/ap"),
            (r"PathRegexp(`\.png$`)", "h/a.png", "h/a.png/b"),
            ("Query(`a=1`, `b=`)", "h/?b=7&a=1", "h/?a=1"),
            ("Query(`a`, `x y`)", "h/?a=x+y", "h/?a=x"),
            ("QueryRegexp(`a`, `^[0-9]$`)", "h/?a=1", "h/?a=12"),
            ("Method(`get`) && Headers(`X-A`, `one`) && Path(`/a`)", "h/a", "h/b"),
            ("ClientIP(`10.0.0.0/8`) && !HeaderRegexp(`X-A`, `^t`) && Path(`/a`)", "h/a", "h/b"),
            ("Path(`/a`) || Path(`/b`) && Host(`x`)", "h/a", "h/b"),
        ] {
            assert_eq!((holds(rule, taken), holds(rule, left)), (true, false), "{rule}");
        }
    }

    proptest! {
        #![proptest_config(crate::seeded())]

        /// The index by host relies on this.
        #[test]
        fn a_rule_holds_only_for_the_hosts_that_it_lists(
            rule in r"(!?(Host\(`[ab]`\)|Path\(`/[ab]`\)|\(Host\(`[ab]`\) (&&|\|\|) !?Host\(`[bc]`\)\)) (&&|\|\|) ){0,4}Host\(`[ab]`\)",
            host in "[abc]",
            path in "/[ab]",
        ) {
            let listed = parse(&rule, Syntax::Either).unwrap().hosts();
            let is_listed = listed.is_none_or(|hosts| hosts.contains(&HostPattern::Exact(host.clone())));
            prop_assert!(is_listed || !holds(&rule, &(host + &path)));
        }
    }
}
