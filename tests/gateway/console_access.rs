//! Signing in to the console, and what each caller may do there.

use std::io::Write;
use std::process::Stdio;

use crate::middlewares::HASHES;
use crate::support::*;

pub fn config(backend: &str, more: &str) -> String {
    let users = ["viewer", "editor", "admin"]
        .map(|role| format!("users.{role} = {{ password = '{}', role = '{role}' }}\n", HASHES[1]));
    shop(
        backend,
        &format!(
            "rules = ['list.csv']\n[admin]\nlisten = '127.0.0.1:0'\ntoken = 'sesame'\n{}{more}",
            users.concat()
        ),
    )
}

fn start(more: &str) -> Gateway {
    Folder::with_config(&config(&Backend::always(reply(404)).url, more)).with("list.csv", "from,to\n").serve()
}

fn form(path: &str, body: &str) -> Message {
    request("POST", &format!("gateway.test/dashboard/{path}"))
        .with("Content-Type", "application/x-www-form-urlencoded")
        .with_body(body)
}

struct Session<'a> {
    gateway: &'a Gateway,
    cookie: String,
}

impl<'a> Session<'a> {
    fn of(gateway: &'a Gateway, credentials: &str) -> Self {
        let reply = gateway.send_admin(&form("sign-in", credentials));
        Self {
            gateway,
            cookie: reply.header("set-cookie").expect("a session").split(';').next().unwrap().to_owned(),
        }
    }

    fn open(&self, path: &str) -> Message {
        self.gateway.send_admin(&get(&format!("gateway.test/dashboard/{path}")).with("Cookie", &self.cookie))
    }

    fn signed(&self, path: &str, fields: &str) -> Message {
        let page = self.open("").text();
        let csrf = page.split("name=\"csrf\" value=\"").nth(1).unwrap().split('"').next().unwrap();
        form(path, &format!("csrf={csrf}&{fields}")).with("Cookie", &self.cookie)
    }

    fn post(&self, path: &str, fields: &str) -> u16 {
        self.gateway.send_admin(&self.signed(path, fields)).status()
    }
}

#[test]
fn a_stranger_gets_only_the_sign_in_page() {
    let gateway = start("");
    for path in ["", "redirects", "export/shop", "history"] {
        assert_eq!(
            gateway.send_admin(&get(&format!("gateway.test/dashboard/{path}"))).redirect(),
            (303, "/dashboard/sign-in")
        );
    }
    let page = gateway.send_admin(&get("gateway.test/dashboard/sign-in"));
    assert!(
        page.header("content-security-policy").unwrap().starts_with("default-src 'none'; style-src 'self'")
    );
    let cookie =
        gateway.send_admin(&form("sign-in", "password=sesame")).header("set-cookie").unwrap().to_owned();
    assert!(cookie.ends_with("; HttpOnly; SameSite=Strict") && !cookie.contains("sesame"), "{cookie}");
    let with_cookie = get("gateway.test/api/overview").with("Cookie", cookie.split(';').next().unwrap());
    assert_eq!(gateway.send_admin(&with_cookie).status(), 401);
}

#[test]
fn each_role_may_do_what_it_says_and_no_more() {
    let gateway = start("");
    for (name, statuses) in [("viewer", [403, 403]), ("editor", [303, 403]), ("admin", [303, 303])] {
        let session = Session::of(&gateway, &format!("name={name}&password=secret"));
        assert_eq!(session.open("redirects").status(), 200);
        assert_eq!(
            [
                session.post("missing", &format!("path=/{name}&to=/b")),
                session.post("cache", "kind=all&value=&only=")
            ],
            statuses
        );
    }
    assert_eq!(gateway.list_text(), "from,to\n/editor,/b\n/admin,/b\n");
    let history = gateway.send_admin(&get("a/api/history").with("Authorization", "Bearer sesame"));
    assert_eq!(history.column("", "user"), ["admin", "admin", "editor"]);
}

#[test]
fn a_form_from_another_site_or_session_is_refused() {
    let gateway = start("");
    let [own, other] = [(); 2].map(|()| Session::of(&gateway, "password=sesame"));
    let fields = "path=/a&to=/b";
    for request in [
        form("missing", fields).with("Cookie", &own.cookie),
        form("missing", &other.signed("missing", fields).text()).with("Cookie", &own.cookie),
        own.signed("missing", fields).with("Origin", "https://other.test"),
        form("sign-in", "password=sesame").with("Origin", "null"),
    ] {
        assert_eq!(gateway.send_admin(&request).status(), 403);
    }
    assert_eq!(gateway.list_text(), "from,to\n");
}

#[test]
fn a_session_ends_at_signing_out_or_a_new_password() {
    let gateway = start("");
    let [leaver, editor, holder] = ["password=sesame", "name=editor&password=secret", "password=sesame"]
        .map(|credentials| Session::of(&gateway, credentials));
    leaver.post("sign-out", "");
    gateway.after(
        |folder| folder.write_config(&config("http://a", "").replace(HASHES[1], HASHES[0])),
        "reloaded the config",
    );
    assert_eq!([leaver, editor, holder].map(|session| session.open("").status()), [303, 303, 200]);
}

#[test]
fn guessing_is_slowed_at_the_form_and_at_the_api() {
    let gateway = start("");
    let tries: Vec<_> =
        (0..6).map(|_| gateway.send_admin(&form("sign-in", "name=admin&password=guess")).status()).collect();
    assert_eq!(tries, [401, 401, 401, 401, 401, 429]);
    assert_eq!(gateway.send_admin(&form("sign-in", "name=admin&password=secret")).status(), 429);
    let call = |token: &str| {
        gateway.send_admin(&get("a/api/history").with("Authorization", &format!("Bearer {token}"))).status()
    };
    assert!((0..40).all(|_| call("sesame") == 200));
    eventually("a guess is put off", || call("guess") == 429);
}

#[test]
fn a_strangers_path_and_referrer_stay_text_and_make_no_wildcard() {
    let gateway = start("");
    gateway.send(&get("shop.test/%3Cb%3E\"'*").with("Referer", "https://a.test/\"><script>"));
    let session = Session::of(&gateway, "password=sesame");
    let page = session.open("missing").text();
    assert!(
        page.contains("/%3Cb%3E&quot;'*")
            && !page.contains("<script")
            && !page.contains("href=\"https://a.test"),
        "{page}"
    );
    session.post("missing", "path=/*&to=/b");
    assert_eq!(["shop.test/*", "shop.test/other"].map(|address| gateway.get(address).status()), [301, 404]);
}

#[test]
fn a_row_that_changed_since_it_was_shown_is_not_overwritten() {
    let gateway = start("");
    gateway.folder.write("list.csv", "/a,/theirs\n");
    let shown = r#"{"from":"/a","to":"/b","status":301,"enabled":true,"note":"","starts":"","ends":""}"#;
    assert_eq!(
        Session::of(&gateway, "password=sesame").post("redirects", &format!("action=delete&row={shown}")),
        409
    );
    assert_eq!(gateway.list_text(), "/a,/theirs\n");
}

#[test]
fn over_tls_the_session_is_secure() {
    let gateway = start("tls = true");
    let mut wire = gateway.connect_https_at(gateway.address("admin http"), "localhost");
    wire.send(&form("sign-in", "password=sesame"));
    assert!(wire.receive().header("set-cookie").unwrap().contains("; Secure"));
}

#[test]
fn hash_password_makes_a_password_for_the_config() {
    let mut child = Folder::empty()
        .command(&["hash-password"])
        .current_dir(".")
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    child.stdin.take().unwrap().write_all("pässword\r\n".as_bytes()).unwrap();
    let hash = String::from_utf8(child.wait_with_output().unwrap().stdout).unwrap();
    let gateway = start(&format!("users.new = {{ password = '{}', role = 'viewer' }}", hash.trim()));
    assert_eq!(Session::of(&gateway, "name=new&password=p%C3%A4ssword").open("").status(), 200);
}

#[test]
fn a_plain_password_in_the_config_is_an_error_that_does_not_repeat_it() {
    let outcome =
        Folder::with_config(&config("http://a", "users.new = { password = 'hunter2', role = 'admin' }"))
            .run(&["check"]);
    assert!(
        outcome.text.contains("foregate hash-password") && !outcome.text.contains("hunter2"),
        "{outcome:?}"
    );
}
