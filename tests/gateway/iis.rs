//! IIS URL Rewrite files: inbound rules.

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;

use serde_json::Value;

use crate::support::*;

const CASES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/data/iis-cases");

fn example_site(backend: &str, rule_file: &Path) -> Folder {
    Folder::with_config(&format!(
        "[backend]\nweb.servers = ['{backend}']\n'backend.example.test'.servers = ['{backend}']\n\
         [[site]]\nhosts = ['example.test', '*.example.test', '*.sites.example.test', '*.old.example.test']\nbackend = 'web'\nrules = ['{}']\n\
         [listen]\nhttp = '127.0.0.1:0'\ntrusted_proxies = ['127.0.0.1']",
        rule_file.display()
    ))
}

fn folder(backend: &str, settings: &str, config: &str) -> Folder {
    Folder::with_config(&shop(backend, &format!("rules = ['web.config']\n{settings}")))
        .with("web.config", config)
}

fn one_rule(inner: &str) -> String {
    format!("<rules>\n<rule name='r' stopProcessing='true'>\n{inner}\n</rule>\n</rules>")
}

#[test]
fn every_worked_case_is_served_and_explained_as_iis_would() {
    let cases: Vec<Value> =
        serde_json::from_slice(&fs::read(format!("{CASES}/cases.json")).unwrap()).unwrap();
    assert_eq!(cases.len(), 58);
    let backend = Backend::echo();
    let mut gateways = BTreeMap::new();
    for case in &cases {
        let (file, url, expected) =
            (case["file"].as_str().unwrap(), case["url"].as_str().unwrap(), &case["expect"]);
        let gateway = gateways
            .entry(file)
            .or_insert_with(|| example_site(&backend.url, &Path::new(CASES).join(file)).serve());
        let method = case["method"].as_str().unwrap_or("GET");
        let mut asked = request(method, url.strip_prefix("http://").unwrap());
        let mut arguments =
            vec!["explain".to_owned(), url.into(), "--json".into(), format!("--method={method}")];
        for (name, value) in case["headers"].as_object().into_iter().flatten() {
            asked = asked.with(name, value.as_str().unwrap());
            arguments.push(format!("--header={name}: {}", value.as_str().unwrap()));
        }

        let outcome = gateway.folder.run(&arguments.iter().map(String::as_str).collect::<Vec<_>>());
        let explained: Value = serde_json::from_str(&outcome.stdout).unwrap();
        for (key, value) in expected.as_object().unwrap() {
            assert_eq!(&explained[key], value, "{case}");
        }

        let mut wire = gateway.connect();
        wire.send(&asked);
        match expected["action"].as_str().unwrap() {
            "abort" => assert_eq!(wire.until_closed(), b"", "{case}"),
            "proxy" => assert_eq!(wire.receive().text(), expected["path"], "{case}"),
            _ => {
                let status = expected["status"].as_u64().unwrap() as u16;
                assert_eq!(
                    wire.receive().redirect(),
                    (status, expected["location"].as_str().unwrap_or_default()),
                    "{case}"
                );
            }
        }
    }
}

#[test]
#[ignore = "needs other people's files, in ../shared/data/iis-real"]
fn every_real_file_passes_check() {
    let real = Path::new(env!("CARGO_MANIFEST_DIR")).join("../shared/data/iis-real");
    let files = fs::read_dir(real).unwrap().map(|entry| entry.unwrap().path());
    let files: Vec<_> = files
        .filter(|path| path.to_string_lossy().ends_with(".config") && !path.ends_with("rewriteMaps.config"))
        .collect();
    assert_eq!(files.len(), 24);
    for file in files {
        let outcome = example_site("http://web", &file).run(&["check"]);
        assert_eq!(outcome.code, 0, "{}", outcome.text);
        assert!(!outcome.text.contains("left out") && !outcome.text.contains(" 0 rules"), "{}", outcome.text);
    }
}

#[test]
fn server_variables_set_request_headers_that_later_rules_see() {
    let backend = Backend::echo();
    let rules = "<rules>
        <rule name='a'><match url='(.*)'/><serverVariables>
          <set name='HTTP_X_PAGE' value='{R:1}'/><set name='HTTP_X_KEPT' value='new' replace='false'/><set name='HTTP_REFERER' value=''/>
        </serverVariables></rule>
        <rule name='b'><match url='.*'/><conditions><add input='{HTTP_X_PAGE}' pattern='^a$'/></conditions><action type='Rewrite' url='b'/></rule>
      </rules>";
    let gateway = folder(&backend.url, "", rules).serve();
    gateway.send(&get("shop.test/a").with("X-Kept", "old").with("Referer", "x"));
    let seen = backend.last();
    assert_eq!(
        (seen.target(), seen.header("x-page"), seen.header("x-kept"), seen.header("referer")),
        ("/b", Some("a"), Some("old"), None)
    );
}

#[test]
fn a_header_that_a_rule_sets_is_part_of_the_cache_key() {
    let backend = Backend::new(|request, _| reply(200).with_body(request.header("x-device").unwrap()));
    let rule = one_rule(
        "<match url='.*'/><serverVariables><set name='HTTP_X_DEVICE' value='{HTTP_USER_AGENT}'/></serverVariables>",
    );
    let gateway = folder(&backend.url, "cache = { ttl = '1h' }", &rule).serve();
    let page = |agent| gateway.send(&get("shop.test/").with("User-Agent", agent)).text();
    assert_eq!([page("phone"), page("desk"), page("phone")], ["phone", "desk", "phone"]);
    assert_eq!(backend.requests().len(), 2);
}

#[test]
fn a_websocket_goes_through_a_rewrite_to_ws() {
    let other = ManualBackend::new();
    let rule = one_rule(&format!(
        "<match url='^ws/(.*)'/><conditions><add input='{{HTTP_UPGRADE}}' pattern='websocket'/></conditions>\
         <action type='Rewrite' url='{}/socket/{{R:1}}'/>",
        other.url.replace("http", "ws")
    ));
    let gateway = folder("http://web", "", &rule).serve();
    let mut visitor = gateway.connect();
    visitor.send(&get("shop.test/ws/chat").with("Connection", "Upgrade").with("Upgrade", "websocket"));
    let mut server = other.accept();
    assert_eq!(server.head().target(), "/socket/chat");
    server.send(&reply(101).with("Connection", "Upgrade").with("Upgrade", "websocket"));
    assert_eq!(visitor.head().status(), 101);
    visitor.write("ping");
    assert_eq!(server.read(4), b"ping");
}

#[test]
fn a_custom_response_has_its_reason_and_text() {
    let rule = one_rule(
        "<match url='a'/><action type='CustomResponse' statusCode='403' statusReason='Staff Only' statusDescription='&lt;b&gt;No'/>",
    );
    let reply = folder("http://web", "", &rule).serve().get("shop.test/a");
    assert_eq!((&*reply.start, reply.text()), ("HTTP/1.1 403 Staff Only", "<b>No\n".into()));
    assert_eq!(reply.header("content-type"), Some("text/plain; charset=utf-8"));
}

#[test]
fn is_file_looks_in_the_web_root() {
    let rule = one_rule(
        "<match url='.*'/><conditions><add input='{REQUEST_FILENAME}' matchType='IsFile' negate='true'/>\
         <add matchType='IsDirectory' negate='true'/></conditions><action type='Rewrite' url='index.html'/>",
    );
    let backend = Backend::echo();
    let gateway = folder(&backend.url, "web_root = 'www'", &rule).with("www/Docs/README", "").serve();
    assert_eq!(
        ["/docs/readme", "/docs/", "/a.png"].map(|path| gateway.get(&format!("shop.test{path}")).text()),
        ["/docs/readme", "/docs/", "/index.html"]
    );
    gateway.after(|folder| folder.write("www/a.png", ""), "reloaded the config");
    assert_eq!(gateway.get("shop.test/a.png").text(), "/a.png");
    assert!(
        folder(&backend.url, "", &rule)
            .run(&["check"])
            .text
            .contains("web.config:2: this rule asks what is a file")
    );
}

#[test]
fn a_pattern_that_runs_out_of_steps_lets_nothing_through() {
    let backend = Backend::echo();
    let rule = one_rule(r"<match url='^(a|a?)+\1b$'/><action type='CustomResponse' statusCode='403'/>");
    let gateway = folder(&backend.url, "", &rule).serve();
    assert_eq!(gateway.get(&format!("shop.test/{}", "a".repeat(60))).status(), 500);
    gateway.wait_for_log("the pattern at web.config:2 ran out of steps");
    assert!(backend.requests().is_empty());
}

#[test]
fn what_cannot_be_honoured_is_an_error_only_if_it_guards_something() {
    for (inner, code, message) in [
        (
            "<match url='a'/><action type='Redirect' url='{DB:{URL}}'/>",
            0,
            "warning: web.config:3: there is no rewrite map or function `DB`",
        ),
        (
            "<match url='(a'/><action type='AbortRequest'/>",
            1,
            "error: web.config:3: the pattern `(a` is faulty",
        ),
        (
            "<match url='a'/><conditions><add input='{LOGON_USER}' pattern='^$'/></conditions><action type='Redirect' url='/login'/>",
            1,
            "only IIS knows `{LOGON_USER}`",
        ),
        (
            "<match url='a' ignorCase='false'/>",
            0,
            "`ignorcase` is not supported here, and was passed over; did you mean `ignorecase`?",
        ),
        (
            "<match url='^/a$'/><action type='Redirect' url='/b'/>",
            0,
            "web.config:3: this rule can never fire",
        ),
        (
            "<match url='(a'/><action type='Rewrite' url='/403.html'/>",
            1,
            "requests that it stops would get through",
        ),
        (
            "<match url='a'/><action type='Redirect' url='ftp://files.test/'/>",
            0,
            "is neither a path nor an http or https address",
        ),
        ("<match url='a'>", 1, "web.config:4: the XML is malformed"),
    ] {
        let outcome = folder("http://web", "", &one_rule(inner)).run(&["check"]);
        assert!(outcome.code == code && outcome.text.contains(message), "{inner}\n{outcome:?}");
    }
}

#[test]
fn an_xdt_transform_inserts_and_removes_rules() {
    let transform = "<configuration><system.webServer><rewrite xdt:Transform='Insert'/><rewrite><rules>
        <rule name='a'><match url='^a$'/><action type='Redirect' url='/first'/></rule>
        <rule name='a' xdt:Transform='Remove' xdt:Locator='Match(name)'/>
        <rule name='a' xdt:Transform='Insert'><match url='^a$'/><action type='Redirect' url='/second?x=1&y=2'/></rule>
      </rules></rewrite></system.webServer></configuration>";
    assert_eq!(
        folder("http://web", "", transform).serve().get("shop.test/a").redirect(),
        (301, "http://shop.test/second?x=1&y=2")
    );
}

#[test]
fn http_redirect_is_inherited_until_a_folder_turns_it_off() {
    let config = "<configuration><system.webServer><httpRedirect enabled='true' destination='https://new.test/v2/'/></system.webServer>
        <location path='status'><system.webServer><httpRedirect enabled='false'/></system.webServer></location>
        <location path='old'><system.webServer><httpRedirect exactDestination='true'><add wildcard='*.php' destination='https://new.test/$0'/></httpRedirect></system.webServer></location>
      </configuration>";
    let gateway = folder(&Backend::echo().url, "", config).serve();
    assert_eq!(gateway.get("shop.test/a/b?c").redirect(), (302, "https://new.test/v2/a/b"));
    assert_eq!(gateway.get("shop.test/Status/x").status(), 200);
    assert_eq!(gateway.get("shop.test/old/a.php").redirect(), (302, "https://new.test/a"));
}

#[test]
fn among_many_http_redirects_the_first_that_matches_fires_and_counts_a_hit() {
    let wildcards: String = (0..20)
        .map(|number| format!("<add wildcard='/page{number}*' destination='/to{number}'/>\n"))
        .collect();
    let config = format!(
        "<system.webServer><httpRedirect enabled='true' exactDestination='true'>{wildcards}</httpRedirect></system.webServer>"
    );
    let gateway =
        folder(&Backend::echo().url, "", &format!("<configuration>{config}</configuration>")).serve();
    assert_eq!(gateway.get("shop.test/PAGE12").redirect(), (302, "http://shop.test/to1"));
    let rows = gateway.api("GET", "redirects?file=web.config", "");
    assert_eq!(rows.column("", "hits")[..3], [0, 1, 0]);
}

#[test]
fn a_change_to_an_included_file_is_reloaded_whatever_the_case_of_its_name() {
    let rules = |to: &str| one_rule(&format!("<match url='^a$'/><action type='Redirect' url='{to}'/>"));
    let config = r"<rewrite><rules configSource='PARTS\Rules.config'/></rewrite>";
    let gateway = folder("http://web", "", config).with("parts/rules.config", rules("/b")).serve();
    gateway.after(|folder| folder.write("parts/rules.config", rules("/c")), "reloaded the config");
    assert_eq!(gateway.get("shop.test/a").redirect(), (301, "http://shop.test/c"));
}

#[test]
fn a_declared_code_page_is_read_without_a_guess() {
    let config = b"<?xml version='1.0' encoding='windows-1250'?><rewriteMaps><rewriteMap name='m'><add key='/\xE8aj' value='/tea'/></rewriteMap></rewriteMaps>";
    let gateway = folder("http://web", "", "").with("web.config", config).serve();
    assert_eq!(gateway.get("shop.test/%C4%8Daj").redirect(), (301, "http://shop.test/tea"));
    assert!(!gateway.log().contains("warning"));
}
