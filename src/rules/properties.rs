//! Promises that hold for any rules and any request.

use std::sync::Arc;

use http::HeaderMap;
use proptest::prelude::*;

use super::read::{Context, read};
use super::*;
use crate::files::{Place, Report};

const CSV_ADDRESS: &str = "/[abAB]{1,2}/?(\\?[xy]=1)?";
const HOSTILE: [&str; 16] = [
    "/",
    "//",
    "\\",
    "%2F",
    "%5C",
    "%0D%0A",
    "%0a",
    "http:",
    "https://",
    "evil.test",
    "@",
    ".",
    "%23",
    "%3F",
    "%25",
    "a",
];
const IIS_TARGETS: [&str; 8] = [
    "{R:1}",
    "/{R:1}",
    "{UrlDecode:{C:1}}",
    "/{UrlDecode:{R:1}}",
    "{ToLower:{URL}}",
    "{HTTP_X_NEXT}",
    "{UNENCODED_URL}",
    "{R:1}{C:1}",
];

impl Sites for RuleSet {
    fn rules_for(&self, url: &Url, _: &Visit) -> Option<&RuleSet> {
        url.host.ends_with("shop.test").then_some(self)
    }
}

fn load(name: &str, bytes: &[u8]) -> Option<RuleFile> {
    let include = &mut |_: &str| Err(std::io::ErrorKind::NotFound.into());
    read(
        bytes.to_vec(),
        Context { name: &name.into(), size_limit: 1 << 20, include, report: &mut Report::default() },
    )
    .ok()
}

fn rules(name: &str, text: &str) -> RuleSet {
    RuleSet { files: vec![Arc::new(load(name, text.as_bytes()).unwrap())], ..RuleSet::default() }
}

fn ask(rules: &RuleSet, url: Url, headers: &HeaderMap) -> Option<Decision> {
    let visit = Visit::offline(Url { fragment: None, ..url }, 80);
    resolve(rules, rules, Request::new(&visit, headers), &mut Trace::off()).ok()
}

fn on_shop(reference: &str) -> Url {
    Url::parse("http://shop.test").unwrap().with_reference(reference)
}

fn hostile() -> impl Strategy<Value = String> {
    prop::collection::vec(prop::sample::select(&HOSTILE[..]), 0..6).prop_map(|pieces| pieces.concat())
}

fn iis_rule(inner: &str) -> RuleSet {
    let conditions = "<conditions><add input='{QUERY_STRING}' pattern='(.*)'/></conditions>";
    rules("web.config", &format!("<rules><rule><match url='^/*go(.*)'/>{conditions}{inner}</rule></rules>"))
}

#[test]
fn a_redirect_that_multiplies_its_address_is_cut_off() {
    let rules = rules("r.toml", "[[rule]]\nmatch = '(.*)'\nredirect = '/a$1$1$1$1'");
    assert!(ask(&rules, on_shop("/"), &HeaderMap::new()).is_none());
}

#[test]
fn rules_and_conditions_that_multiply_a_text_give_up() {
    let rule = |inner: &str| format!("<rule><match url='.*'/>{inner}</rule>");
    let rewrites = rule(&format!("<action type='Rewrite' url='a{}'/>", "{R:0}".repeat(40))).repeat(9);
    let variables =
        rule(&format!("<serverVariables><set name='A' value='a{}'/></serverVariables>", "{A}".repeat(40)))
            .repeat(9);
    let condition = format!("<add input='a{}' pattern='.*'/>", "{C:0}".repeat(40));
    for inner in [rewrites, variables, rule(&format!("<conditions>{}</conditions>", condition.repeat(9)))] {
        let rules = rules("web.config", &format!("<rules>{inner}</rules>"));
        assert!(matches!(ask(&rules, on_shop("/"), &HeaderMap::new()), Some(Decision::GaveUp(_))), "{inner}");
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 128, ..crate::seeded() })]

    #[test]
    fn a_redirects_target_is_not_redirected(
        rows in prop::collection::vec((CSV_ADDRESS, CSV_ADDRESS, "30[12]"), 0..6),
        canonical in ("(https = true\n)?", "(host = 'www[.]shop[.]test'\n)?", "(lowercase = true\n)?", "(trailing_slash = '(add|remove)')?"),
        request in CSV_ADDRESS,
    ) {
        let list: String = rows.iter().map(|(from, to, status)| format!("{from},{to},{status}\n")).collect();
        let mut rules = rules("list.csv", &list);
        let settings = toml::from_str(&[canonical.0, canonical.1, canonical.2, canonical.3].concat()).unwrap();
        rules.canonical = Some(Canonical::new(settings, Place::whole("config")).unwrap());
        if let Some(Decision::Redirect { url, .. }) = ask(&rules, on_shop(&request), &HeaderMap::new()) {
            prop_assert!(matches!(ask(&rules, url, &HeaderMap::new()), Some(Decision::Proxy(_))));
        }
    }

    #[test]
    fn a_site_relative_target_stays_on_the_site_and_on_one_line(
        target in prop::sample::select(&IIS_TARGETS[..]), kind in "Redirect|Rewrite",
        path in hostile(), query in hostile(), header in hostile(),
    ) {
        let rules = iis_rule(&format!("<action type='{kind}' url='{target}'/>"));
        let headers = HeaderMap::from_iter([("x-next".parse().unwrap(), header.parse().unwrap())]);
        let visit = Visit::offline(on_shop(&format!("/go{path}?{query}")), 80);
        let url = match rules.decide(Request::new(&visit, &headers), &mut Trace::off()) {
            Decision::Redirect { url, .. } => url,
            Decision::Proxy(changes) => changes.rewrite.unwrap().url,
            Decision::Respond(answer) if answer.status == 400 => return Ok(()),
            other => panic!("{other:?}"),
        };
        let written = url.to_string();
        prop_assert!(written.starts_with("http://shop.test/") && !url.path.starts_with("//"), "{written}");
        prop_assert!(written.bytes().all(|byte| byte.is_ascii_graphic() && byte != b'\\'), "{written}");
    }

    #[test]
    fn no_request_puts_a_line_break_into_a_header(value in prop::sample::select(&IIS_TARGETS[..]), path in hostile(), query in hostile()) {
        let rules = iis_rule(&format!("<serverVariables><set name='HTTP_X_A' value='{value}'/></serverVariables>"));
        let Some(Decision::Proxy(changes)) = ask(&rules, on_shop(&format!("/go{path}?{query}")), &HeaderMap::new()) else { panic!() };
        prop_assert!(!changes.headers[0].1.as_bytes().iter().any(u8::is_ascii_control));
    }

    #[test]
    fn the_index_finds_the_rule_that_a_scan_finds(
        patterns in prop::collection::vec(r"\^?(ab|ba|AA|k/|(ab|bb)|(aa)?|[ab]|\(\?!ab\)){1,3}\$?", 8..12),
        path in "/(a|b|A|/|k|%E2%84%AA){0,6}",
    ) {
        let file = |numbered: &[(usize, &String)]| {
            let rule = |(number, pattern): &(usize, &String)| format!("[[rule]]\nmatch = '{pattern}'\nrespond = {}\n", 400 + number);
            Arc::new(load("r.toml", numbered.iter().map(rule).collect::<String>().as_bytes()).unwrap())
        };
        let numbered: Vec<_> = patterns.iter().enumerate().collect();
        let outcome = |files| ask(&RuleSet { files, ..RuleSet::default() }, on_shop(&path), &HeaderMap::new()).map(|decision| decision.to_string());
        prop_assert_eq!(outcome(vec![file(&numbered)]), outcome(numbered.chunks(1).map(file).collect()));
    }

    #[test]
    fn no_file_makes_a_reader_panic(
        start in prop::sample::select(&["", "from,to\n", "map $uri $x {\n", "Redirect /a /b\n", "/a /b\n", "%2f", "[{\"pattern\":\"", "<rules><rule><match url='a'/><action type='Rewrite' url='"][..]),
        middle in r#"(/|a|é|,|;|\t| |\n|"|\*|\$|\{|\}|:|\?|=|&|%|\^|\(|~|#|R|301|http://){0,16}"#,
        end in prop::sample::select(&["", ";\n}", "\",\"target\":\"/$1\"}]", "'/></rule></rules>"][..]),
        path in "/[aé]{0,2}",
    ) {
        if let Some(file) = load("list.txt", [start, &middle, end].concat().as_bytes()) {
            let rules = RuleSet { files: vec![Arc::new(file)], ..RuleSet::default() };
            if let Some(Decision::Redirect { url, .. }) = ask(&rules, on_shop(&path), &HeaderMap::new()) {
                prop_assert!(Url::parse(&url.to_string()).is_some());
            }
        }
    }
}
