//! Faults in `foregate.toml`, as `check` and `serve` report them.

use crate::support::*;

/// The site's settings start on line 8.
fn config(settings: &str) -> String {
    shop("http://web.invalid", settings)
}

fn errors(config: &str) -> Vec<String> {
    let outcome = Folder::with_config(config).run(&["check"]);
    assert_eq!(outcome.code, 1, "{}", outcome.text);
    outcome
        .text
        .lines()
        .filter_map(|line| line.strip_prefix("error: foregate.toml:"))
        .map(Into::into)
        .collect()
}

#[test]
fn an_unknown_key_is_named_with_its_line_and_the_nearest_key() {
    for (settings, error) in [
        ("cahce = true", "8: unknown key `cahce`; did you mean `cache`?"),
        ("\ncanonical = { lowercas = true }", "9: unknown key `lowercas`; did you mean `lowercase`?"),
        ("[[site.route]]\npath = '/a'\nalow = []", "10: unknown key `alow`; did you mean `allow`?"),
        ("[limit]", "8: unknown key `limit`; did you mean `limits`?"),
    ] {
        assert_eq!(errors(&config(settings)), [error]);
    }
}

#[test]
fn an_unset_variable_is_named_with_its_line() {
    assert_eq!(
        errors(&config("[publish]\nsecret = '${FOREGATE_UNSET}'")),
        [
            "9: the environment variable FOREGATE_UNSET is not set; set it, or write `${FOREGATE_UNSET:-default}`"
        ]
    );
}

#[test]
fn an_empty_secret_is_an_error() {
    for settings in
        ["[publish]\nsecret = ''", "[admin]\ntoken = ' '", "[admin]\ntoken = '${FOREGATE_UNSET:-}'"]
    {
        assert_eq!(errors(&config(settings)), ["9: the secret is empty; set it, or remove the key"]);
    }
}

#[test]
fn an_admin_listener_off_loopback_needs_a_token() {
    assert_eq!(
        errors(&config("[admin]\nlisten = '0.0.0.0:0'")),
        ["8: anyone who reaches 0.0.0.0:0 could use the admin API; set `token`, or listen on 127.0.0.1"]
    );
}

#[test]
fn each_faulty_site_is_reported() {
    let sites =
        "[[site]]\nhosts = ['a.test']\nbackend = 'webb'\n[[site]]\nhosts = ['shop.test']\nbackend = 'web'";
    assert_eq!(
        errors(&config(sites)),
        [
            "10: there is no backend `webb`; did you mean `web`?",
            "11: foregate.toml:4 already serves `shop.test/`; remove one of the two"
        ]
    );
}

#[test]
fn an_error_does_not_show_a_secret() {
    for (config, line) in [
        (config("[publish]\nsecret = 'hunter2"), "9: "),
        (config("[publish]\nsecret = hunter2"), "9: "),
        (shop("http://user:hunter2@web.invalid", ""), "2: "),
    ] {
        let error = errors(&config).concat();
        assert!(error.starts_with(line) && !error.contains("hunter2"), "{error}");
    }
}

#[test]
fn serve_does_not_start_on_a_faulty_config() {
    let outcome = Folder::with_config(&config("cahce = true")).run(&["serve"]);
    assert_eq!(outcome.text, "error: foregate.toml:8: unknown key `cahce`; did you mean `cache`?\n");
    assert_eq!(outcome.code, 1);
}

#[test]
fn variables_and_their_defaults_are_read() {
    let backend = Backend::echo();
    let folder = Folder::with_config(&shop("${WEB}", "").replace("www.shop", "${FOREGATE_UNSET:-other}"));
    let mut command = folder.command(&["serve"]);
    command.env("WEB", &backend.url);
    assert_eq!(Gateway::spawn(command, folder).get("other.test/a").text(), "/a");
}

#[test]
fn paths_start_at_the_config_s_folder() {
    let folder = Folder::empty()
        .with("etc/gate.toml", config("rules = ['list.csv']"))
        .with("etc/list.csv", "from,to,status\n/a,/b,301\n");
    let outcome = folder.run(&["check", "--config", "etc/gate.toml"]);
    assert_eq!((outcome.code, &*outcome.text), (0, "OK: 1 site, 1 backend, 1 rule, 0 warnings.\n"));
}
