//! Who may take a route, how often, and the headers that it sets.

use crate::middlewares::HASHES;
use crate::support::*;

const BEHIND_PROXY: &str = "[listen]\nhttp = '127.0.0.1:0'\ntrusted_proxies = ['127.0.0.1']";

fn from(address: &str, path: &str) -> Message {
    get(&format!("shop.test{path}")).with("X-Forwarded-For", address)
}

fn password() -> String {
    format!("basic_auth = {{ users = ['ann:{}'] }}", HASHES[1])
}

#[test]
fn deny_beats_allow_and_comes_before_the_cache() {
    let settings =
        format!("cache = {{ ttl = '1h' }}\nallow = ['10.0.0.0/8']\ndeny = ['10.6.0.0/16']\n{BEHIND_PROXY}");
    let gateway = Gateway::start(&shop(&named("a").url, &settings));
    assert_eq!(
        ["10.1.0.1", "10.6.0.1", "11.0.0.1"].map(|address| gateway.send(&from(address, "/")).status()),
        [200, 403, 403]
    );
}

#[test]
fn a_password_comes_before_the_cache_and_is_kept_from_the_backend() {
    let backend = named("a");
    let gateway = Gateway::start(&shop(&backend.url, &format!("cache = {{ ttl = '1h' }}\n{}", password())));
    let signed_in = get("shop.test/").signed_in("ann:secret");
    assert_eq!(gateway.send(&signed_in).status(), 200);
    assert_eq!(gateway.send(&signed_in).header("cache-status"), Some(HIT));
    assert_eq!(
        [get("shop.test/"), get("shop.test/").signed_in("ann:guess")]
            .map(|request| gateway.send(&request).status()),
        [401, 401]
    );
    assert_eq!(backend.last().header("authorization"), None);
}

#[test]
fn a_file_of_users_reloads_and_its_faults_name_a_line_and_no_password() {
    let folder =
        Folder::with_config(&shop(&named("a").url, "basic_auth = { file = 'users', realm = 'Staging' }"));
    let gateway = folder.with("users", format!("\u{FEFF}# Staff\r\nann:{}\r\n", HASHES[0])).serve();
    assert!(gateway.get("shop.test/").header("www-authenticate").unwrap().contains("\"Staging\""));
    let log = gateway.after(
        |folder| folder.write("users", "\nbob:hunter2"),
        "users:2: this is not a name, a colon and a hash",
    );
    assert!(!log.contains("hunter2"));
    assert_eq!(gateway.send(&get("shop.test/").signed_in("ann:secret")).status(), 200);
    gateway.after(|folder| folder.write("users", format!("bob:{}", HASHES[0])), "reloaded the config");
    assert_eq!(
        ["ann:secret", "bob:secret"].map(|user| gateway.send(&get("shop.test/").signed_in(user)).status()),
        [401, 200]
    );
}

#[test]
fn a_rewrite_meets_the_guard_of_the_route_that_it_leads_to() {
    for (guard, status) in
        [(password(), 401), ("deny = ['127.0.0.1']".to_owned(), 403), ("maintenance = true".to_owned(), 503)]
    {
        let folder = Folder::with_config(&shop(
            &named("a").url,
            &format!("rules = ['r.toml']\n[[site.route]]\npath = '/admin'\n{guard}"),
        ));
        let gateway = folder.with("r.toml", "[[rule]]\nmatch = '^/alias$'\nrewrite = '/admin/page'").serve();
        assert_eq!(
            ["shop.test/", "shop.test/alias"].map(|address| gateway.get(address).status()),
            [200, status]
        );
    }
}

#[test]
fn only_the_move_to_https_is_told_without_a_password() {
    let settings = format!(
        "rules = ['r.csv']\n[[site.route]]\npath = '/staff'\n{}\n[[site.route]]\npath = '/secure'\ncanonical = {{ https = true }}\n{}",
        password(),
        password()
    );
    let gateway = Folder::with_config(&shop(&named("a").url, &settings))
        .with("r.csv", "/in,/staff/a\n/staff/a,/staff/b\n/staff/b,/staff/c\n/secure/a,/secure/launch\n/staff/z,https://partner.test/launch")
        .serve();
    assert_eq!(gateway.get("shop.test/secure").redirect(), (301, "https://shop.test/secure"));
    assert_eq!(gateway.get("shop.test/in").redirect(), (301, "http://shop.test/staff/a"));
    assert_eq!(gateway.get("shop.test/secure/a").redirect(), (307, "https://shop.test/secure/a"));
    assert_eq!(
        ["shop.test/staff/a", "shop.test/staff/z"].map(|address| gateway.get(address).status()),
        [401, 401]
    );
    assert_eq!(
        gateway.send(&get("shop.test/staff/a").signed_in("ann:secret")).redirect(),
        (301, "http://shop.test/staff/c")
    );
}

#[test]
fn each_visitor_has_a_rate_of_their_own_which_outlives_a_reload() {
    let config = shop(
        &named("a").url,
        &format!(
            "rate_limit = {{ rate = '1/m', burst = 2 }}\n[[site.route]]\npath = '/free'\nrate_limit = false\n{BEHIND_PROXY}"
        ),
    );
    let gateway = Gateway::start(&config);
    let statuses = ["2001:db8::1", "2001:db8::2", "2001:db8::3", "2001:db8:1::1"]
        .map(|address| gateway.send(&from(address, "/")).status());
    assert_eq!(statuses, [200, 200, 429, 200]);
    gateway.after(|folder| folder.write_config(&format!("# Moved.\n{config}")), "reloaded the config");
    let refused = gateway.send(&from("2001:db8::1", "/"));
    assert!((30..=60).contains(&refused.header("retry-after").unwrap().parse::<u32>().unwrap()));
    assert_eq!(gateway.send(&from("2001:db8::1", "/free")).status(), 200);
}

#[test]
fn a_visitor_may_ask_again_once_their_rate_allows() {
    let gateway = Gateway::start(&shop(&named("a").url, "rate_limit = '2/s'"));
    eventually("the visitor is refused", || gateway.get("shop.test/").status() == 429);
    eventually("the visitor is served", || gateway.get("shop.test/").status() == 200);
}

#[test]
fn headers_are_set_and_removed_on_every_kind_of_reply() {
    let backend = Backend::always(reply(200).with("X-Powered-By", "ASP.NET"));
    let settings = "cache = { ttl = '1h' }\ncanonical = { lowercase = true }\n\
        request_headers = { X-Site = 'shop', X-Debug = '' }\nresponse_headers = { X-Frame-Options = 'DENY', X-Powered-By = '' }";
    let gateway = Gateway::start(&shop(&backend.url, settings));
    for address in ["shop.test/", "shop.test/", "shop.test/A"] {
        let page = gateway.send(&get(address).with("X-Site", "other").with("X-Debug", "1"));
        assert_eq!((page.header("x-frame-options"), page.header("x-powered-by")), (Some("DENY"), None));
    }
    assert_eq!((backend.last().lines("x-site"), backend.last().header("x-debug")), (vec!["shop"], None));
}

#[test]
fn a_header_that_would_break_the_message_is_an_error() {
    for setting in ["response_headers = { Content-Length = '1' }", r#"request_headers = { X-A = "a\nb: c" }"#]
    {
        let outcome = Folder::with_config(&shop("http://a", setting)).run(&["check"]);
        assert!(outcome.code == 1 && outcome.text.contains("foregate.toml:8: "), "{outcome:?}");
    }
}

#[test]
fn public_routers_opens_those_routes_and_no_other() {
    let gateway = Gateway::start(&shop(
        "http://a",
        "[admin]\nlisten = '127.0.0.1:0'\ntoken = 't'\npublic_routers = true",
    ));
    assert_eq!(
        ["a/api/http/routers", "a/metrics"].map(|address| gateway.send_admin(&get(address)).status()),
        [200, 401]
    );
}
