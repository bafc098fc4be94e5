//! The binary in Traefik's place.

use std::process::Command;

use crate::support::*;

const SECURE: &str = ".routers.cm-secure.entrypoints=websecure\n.routers.cm-secure.tls=true";

/// Sitecore's flags, on free ports, and then `more`.
fn start_in(folder: Folder, engine: &Engine, more: &[&str]) -> Gateway {
    let endpoint = format!("--providers.docker.endpoint={}", engine.endpoint);
    let mut command = folder.command(&[
        "--ping",
        "--api.insecure=true",
        &endpoint,
        "--providers.docker.exposedByDefault=false",
        "--entryPoints.websecure.address=127.0.0.1:0",
        "--entryPoints.traefik.address",
        "127.0.0.1:0",
    ]);
    command.args(more);
    Gateway::spawn(command, folder)
}

fn start(containers: &[Container], more: &[&str]) -> Gateway {
    start_in(Folder::empty(), &Engine::new(containers), more)
}

fn cm(project: &str, backend: &Backend) -> Container {
    let rule = format!(".routers.cm-secure.rule=Host(`cm.{project}.localhost`)");
    Container::new(&format!("{project}/cm"), backend).labelled(&rule).labelled(SECURE)
}

fn over_tls(gateway: &Gateway, request: &Message) -> Message {
    let mut wire = gateway.connect_https(request.header("host").unwrap());
    wire.send(request);
    wire.receive()
}

#[test]
fn a_router_is_missing_from_the_api_until_its_container_is_healthy() {
    let backend = named("a");
    let engine =
        Engine::new(&[cm("b", &backend).with("Status", "Up 1 second (health: starting)"), cm("a", &backend)]);
    let gateway = start_in(Folder::empty(), &engine, &[]);
    let ask = |name: &str| gateway.send_admin(&get(&format!("localhost:8079/api/http/routers/{name}")));
    let missing = ask("cm-secure@docker");
    assert_eq!(
        (missing.status(), missing.text().trim()),
        (404, r#"{"message":"router not found: cm-secure@docker"}"#)
    );
    assert_eq!(
        ["a-cm-secure@docker", "a_cm-secure%40docker", "b-cm-secure@docker"].map(|name| ask(name).status()),
        [200, 200, 404]
    );

    let healthy = cm("b", &backend).with("Status", "Up 9 seconds (healthy)");
    gateway.after(|_| engine.set(&[healthy, cm("a", &backend)]), "b-cm-secure is ready");
    let router: serde_json::Value = serde_json::from_slice(&ask("cm-secure@docker").body).unwrap();
    assert_eq!((&router["status"], &router["rule"]), (&"enabled".into(), &"Host(`cm.b.localhost`)".into()));
    let all: Vec<serde_json::Value> =
        serde_json::from_slice(&gateway.send_admin(&get("a/api/http/routers")).body).unwrap();
    assert_eq!(
        all.iter().map(|router| &router["name"]).collect::<Vec<_>>(),
        ["b-cm-secure@docker", "a-cm-secure@docker"]
    );
}

#[test]
fn the_insecure_api_opens_only_the_routers() {
    let gateway = start(&[], &[]);
    let statuses = [
        get("localhost/ping"),
        get("localhost/api/explain?url=http://a/"),
        request("POST", "localhost/api/purge").with_body("{}"),
        request("DELETE", "localhost/api/http/routers"),
    ];
    assert_eq!(statuses.map(|request| gateway.send_admin(&request).status()), [200, 404, 404, 405]);
    assert_eq!(
        start(&[], &["--api.insecure=false"]).send_admin(&get("localhost/api/http/routers")).status(),
        404
    );
}

#[test]
fn under_the_name_traefik_it_checks_its_own_health() {
    let gateway = start(&[], &[]);
    let traefik = gateway.folder.path(&format!("traefik{}", std::env::consts::EXE_SUFFIX));
    let own = env!("CARGO_BIN_EXE_foregate");
    #[cfg(unix)]
    std::os::unix::fs::symlink(own, &traefik).unwrap();
    #[cfg(not(unix))]
    std::fs::copy(own, &traefik).unwrap();
    let closed = ClosedPort::new();
    for (address, code) in [(gateway.address("admin http").to_string(), 0), (closed.address.to_string(), 1)] {
        let flag = format!("--entryPoints.traefik.address={address}");
        assert_eq!(
            Command::new(&traefik).args(["healthcheck", "--ping", &flag]).output().unwrap().status.code(),
            Some(code)
        );
    }
}

#[test]
fn an_entry_point_takes_tls_and_plain_requests_each_for_its_own_routers() {
    let (secure, plain) = (named("secure"), named("plain"));
    let other = Container::new("a/other", &plain).labelled(".routers.plain.rule=Host(`cm.a.localhost`)");
    let gateway = start(&[cm("a", &secure), other], &[]);
    assert_eq!(over_tls(&gateway, &get("cm.a.localhost/")).text(), "secure");
    let mut wire = Wire::new(std::net::TcpStream::connect(gateway.address("https")).unwrap());
    wire.send(&get("cm.a.localhost/"));
    assert_eq!(wire.receive().text(), "plain");
}

#[test]
fn an_entry_point_of_any_name_can_redirect_to_another() {
    let gateway = start(
        &[cm("a", &named("a"))],
        &[
            "--entrypoints.Front.address=127.0.0.1:0",
            "--entrypoints.front.http.redirections.entryPoint.to=:443",
        ],
    );
    assert_eq!(gateway.get("cm.a.localhost/a?b").redirect(), (301, "https://cm.a.localhost/a?b"));
}

#[test]
fn the_certificate_list_is_read_with_its_windows_paths() {
    let (backend, authority) = (named("a"), Authority::new());
    let pair = authority.issue("*.a.localhost");
    let list = "\u{FEFF}tls:\r\n  certificates:\r\n    - certFile: C:\\etc\\traefik\\certs\\_wildcard.pem\r\n      keyFile: C:\\etc\\traefik\\certs\\_wildcard-key.pem\r\nhttp:\r\n  routers: {}\r\n";
    let folder = Folder::empty()
        .with("traefik/config/dynamic/certs_config.yaml", list)
        .with("traefik/certs/_wildcard.pem", &pair.certificate)
        .with("traefik/certs/_wildcard-key.pem", &pair.key);
    let gateway = start_in(
        folder,
        &Engine::new(&[cm("a", &backend)]),
        &[r"--providers.file.directory=traefik\config\dynamic"],
    );
    assert_eq!(gateway.certificate("cm.a.localhost", &authority.pem()), pair.der());
    gateway.wait_for_log("certs_config.yaml: `http` is not honoured");
}

#[test]
fn insecure_forwarded_headers_pass_but_do_not_open_an_allow_list() {
    let backend = named("a");
    let guarded = cm("b", &backend)
        .labelled(".routers.cm-secure.middlewares=m\n.middlewares.m.ipallowlist.sourcerange=10.0.0.0/8");
    let gateway =
        start(&[cm("a", &backend), guarded], &["--entryPoints.websecure.forwardedHeaders.insecure"]);
    let claiming = |address| {
        get(address)
            .with("X-Forwarded-For", "10.0.0.1")
            .with("X-Forwarded-Host", "tunnel.test")
            .with("X-Original-URL", "/admin")
    };
    assert_eq!(
        ["cm.a.localhost/", "cm.b.localhost/"].map(|address| over_tls(&gateway, &claiming(address)).status()),
        [200, 403]
    );
    let seen = backend.last();
    assert_eq!((seen.header("x-forwarded-host"), seen.header("x-original-url")), (Some("tunnel.test"), None));
}

#[test]
fn flags_choose_which_containers_count_and_their_default_rule() {
    let backend = named("a");
    let silent = |name| {
        let mut container = Container::new(name, &backend);
        container.0["Labels"].as_object_mut().unwrap().remove("traefik.enable");
        container
    };
    let flags = [
        "--entryPoints.web.address=127.0.0.1:0",
        "--providers.docker.exposedByDefault",
        "--providers.docker.constraints=!Label(`com.docker.compose.project`, `b`)",
        "--providers.docker.defaultRule=Host(`{{ normalize .Name }}.{{ index .Labels \"com.docker.compose.project\" }}.test`)",
    ];
    let gateway = start(&[silent("a/web"), silent("b/web")], &flags);
    assert_eq!(["web-a.a.test/", "web-b.b.test/"].map(|address| gateway.get(address).status()), [200, 404]);
}

#[test]
fn a_flag_that_is_not_honoured_is_named_without_its_value() {
    let log = start(&[], &["--metrics.influxdb2.token=hunter2", "--providers.docker.netwrok=a"]).log();
    assert!(
        log.contains("`--metrics.influxdb2.token`: it is not honoured") && !log.contains("hunter2"),
        "{log}"
    );
    assert!(log.contains("did you mean `providers.docker.network`?"), "{log}");
}

#[test]
fn a_faulty_flag_is_wrong_usage() {
    let outcome = Folder::empty().run(&["--entryPoints.web.address=eighty"]);
    assert!(
        outcome.code == 2 && outcome.text.contains("`--entrypoints.web.address`: `eighty` is not an address"),
        "{outcome:?}"
    );
}
