//! Following a Docker engine as its containers come and go.

use crate::support::*;

fn cm(project: &str, backend: &Backend) -> Container {
    Container::new(&format!("{project}/cm"), backend)
        .labelled(&format!(".routers.cm-secure.rule=Host(`cm.{project}.localhost`)"))
}

#[test]
fn three_projects_keep_their_routers_of_one_name() {
    let backends = ["a", "b", "c"].map(|name| (name, named(name)));
    let gateway = Engine::new(&backends.each_ref().map(|(name, backend)| cm(name, backend))).gateway();
    for (name, _) in &backends {
        assert_eq!(gateway.get(&format!("cm.{name}.localhost/")).text(), *name);
    }
}

/// Known fault 12: the mock refuses every API version but its own.
#[test]
fn a_container_is_routed_when_it_starts_and_dropped_when_it_is_removed() {
    let (engine, backend) = (Engine::new(&[]), named("a"));
    let gateway = engine.gateway();
    assert!(gateway.log().contains("API 1.44"), "{}", gateway.log());
    gateway.after(|_| engine.set(&[cm("a", &backend)]), "a-cm-secure is ready");
    assert_eq!(gateway.get("cm.a.localhost/").text(), "a");
    gateway.after(|_| engine.set(&[]), "a-cm-secure is gone");
    assert_eq!(gateway.get("cm.a.localhost/").status(), 404);
}

/// Known fault 10.
#[test]
fn a_container_that_cannot_answer_gives_a_page_that_says_why_and_refreshes() {
    let backend = named("a");
    for (state, status, news) in [
        ("running", "Up 2 seconds (health: starting)", "starting"),
        ("running", "Up 2 minutes (unhealthy)", "unhealthy"),
        ("restarting", "Restarting (1)", "starting"),
        ("exited", "Exited (0)", "stopped"),
    ] {
        let gateway = Engine::new(&[cm("a", &backend).with("State", state).with("Status", status)]).gateway();
        let page = gateway.get("cm.a.localhost/");
        assert_eq!((page.status(), page.header("cache-control")), (503, Some("no-store")));
        assert!(page.text().contains(&format!("<h1>cm-a is {news}</h1>")), "{}", page.text());
        assert!(page.text().contains("http-equiv=\"refresh\""));
    }
    assert!(backend.requests().is_empty());
}

#[test]
fn a_stopped_stack_gives_way_to_a_running_one_with_the_same_host() {
    let (old, new) = (named("old"), named("new"));
    let stopped = cm("a", &old).labelled(".routers.cm-secure.priority=999").with("State", "exited");
    let running = cm("b", &new).labelled(".routers.cm-secure.rule=Host(`cm.a.localhost`)");
    assert_eq!(Engine::new(&[stopped, running]).gateway().get("cm.a.localhost/").text(), "new");
}

#[test]
fn of_two_stacks_with_one_host_the_newest_wins_and_the_log_says_so() {
    let (old, new) = (named("old"), named("new"));
    let twin = cm("b", &new).labelled(".routers.cm-secure.rule=Host(`cm.a.localhost`)");
    let gateway = Engine::new(&[twin, cm("a", &old)]).gateway();
    assert_eq!(gateway.get("cm.a.localhost/").text(), "new");
    gateway.wait_for_log("`a-cm-secure` has the same rule as `b-cm-secure`");
}

#[test]
fn healthy_replicas_share_the_load() {
    let backends = ["one", "two", "starting"].map(named);
    let mut replicas = backends.each_ref().map(|backend| cm("a", backend));
    replicas[2].0["Status"] = "Up 1 second (health: starting)".into();
    let gateway = Engine::new(&replicas).gateway();
    (0..6).for_each(|_| assert_eq!(gateway.get("cm.a.localhost/").status(), 200));
    assert_eq!(backends.map(|backend| backend.requests().len()), [3, 3, 0]);
}

#[test]
fn routes_stay_while_the_engine_is_away_and_follow_it_when_it_is_back() {
    let backend = named("a");
    let engine = Engine::new(&[cm("a", &backend)]);
    let gateway = engine.gateway();
    gateway.after(|_| engine.set_down(true), "cannot be reached, so routes stay");
    engine.set(&[cm("b", &backend)]);
    assert_eq!(gateway.get("cm.a.localhost/").status(), 200);
    gateway.after(|_| engine.set_down(false), "b-cm-secure is ready");
    assert_eq!(gateway.get("cm.b.localhost/").status(), 200);
}

#[test]
fn labels_go_on_updating_while_the_config_is_faulty() {
    let (engine, backend) = (Engine::new(&[]), named("a"));
    let gateway = engine.gateway();
    gateway.after(|folder| folder.write("foregate.toml", "[docker"), "the change was refused");
    gateway.after(|_| engine.set(&[cm("a", &backend)]), "a-cm-secure is ready");
    assert_eq!(gateway.get("cm.a.localhost/").text(), "a");
}

#[test]
fn only_containers_that_opt_in_are_exposed() {
    let backend = named("a");
    let mut silent = cm("a", &backend);
    silent.0["Labels"].as_object_mut().unwrap().remove("traefik.enable");
    let one_off = cm("c", &backend).labelled("com.docker.compose.oneoff=True");
    let gateway =
        Engine::new(&[silent, cm("b", &backend).labelled("traefik.enable=false"), one_off]).gateway();
    for project in ["a", "b", "c"] {
        assert_eq!(gateway.get(&format!("cm.{project}.localhost/")).status(), 404);
    }
}

#[test]
fn a_site_in_the_file_beats_a_label_for_its_host_but_a_catch_all_does_not() {
    let (filed, labelled) = (named("file"), named("label"));
    let engine = Engine::new(&[cm("a", &labelled), cm("b", &labelled)]);
    let sites = format!(
        "[backend.web]\nservers = ['{}']\n[[site]]\nhosts = ['cm.a.localhost', '*']\nbackend = 'web'",
        filed.url
    );
    let gateway = engine.folder(&sites).serve();
    assert_eq!(
        ["cm.a.localhost/", "cm.b.localhost/", "other.test/"].map(|address| gateway.get(address).text()),
        ["file", "label", "file"]
    );
    gateway.wait_for_log("serves `cm.a.localhost`, so the router `a-cm-secure` does not");
}

#[test]
fn a_site_in_the_file_can_name_a_compose_service() {
    let (engine, backend) = (Engine::new(&[]), named("a"));
    let gateway = engine
        .folder("[backend.cm]\nservice = 'a/cm'\n[[site]]\nhosts = ['shop.test']\nbackend = 'cm'")
        .serve();
    assert_eq!(gateway.get("shop.test/").status(), 503);
    gateway.after(|_| engine.set(&[cm("a", &backend)]), "a-cm-secure is ready");
    assert_eq!(gateway.get("shop.test/").text(), "a");
}

#[test]
fn a_service_without_docker_is_an_error() {
    let outcome =
        Folder::with_config("[backend.cm]\nservice = 'a/cm'\n[[site]]\nhosts = ['a']\nbackend = 'cm'")
            .run(&["check"]);
    assert!(outcome.code == 1 && outcome.text.contains("foregate.toml:2: only Docker"), "{outcome:?}");
}

/// Known fault 13. Nothing listens on the other address.
#[test]
fn of_two_networks_the_named_one_is_used() {
    let backend = named("a");
    let networks = [("a_back", "127.0.0.2"), ("proxy", "127.0.0.1")];
    let by_label =
        Engine::new(&[cm("a", &backend).on(&networks).labelled("traefik.docker.network=proxy")]).gateway();
    let by_config = Engine::new(&[cm("a", &backend).on(&networks)]).folder("network = 'proxy'").serve();
    assert_eq!([by_label, by_config].map(|gateway| gateway.get("cm.a.localhost/").status()), [200, 200]);
}

#[test]
#[cfg(unix)]
fn a_gateway_in_a_container_uses_a_shared_network_and_reports_when_there_is_none() {
    let backend = named("a");
    let own = Container::new("edge/gateway", &backend)
        .labelled("traefik.enable=false")
        .with("Id", "0123456789abcdef")
        .on(&[("proxy", "127.0.0.3")]);
    let shared = cm("a", &backend).on(&[("a_default", "127.0.0.2"), ("proxy", "127.0.0.1")]);
    let folder = Engine::new(&[own, shared, cm("b", &backend)]).folder("");
    let mut command = folder.command(&["serve"]);
    command.env("HOSTNAME", "0123456789ab");
    let gateway = Gateway::spawn(command, folder);
    assert_eq!(
        ["cm.a.localhost/", "cm.b.localhost/"].map(|address| gateway.get(address).status()),
        [200, 503]
    );
    gateway.wait_for_log("run `docker network connect b_default edge-gateway-1`");
}

#[test]
fn a_labelled_host_gets_a_certificate_from_the_local_ca() {
    let backend = named("a");
    let gateway =
        Engine::new(&[cm("a", &backend)
            .labelled(".routers.cm-secure.entrypoints=websecure\n.routers.cm-secure.tls=true")])
        .gateway();
    let mut wire = gateway.connect_https("cm.a.localhost");
    wire.send(&get("cm.a.localhost/"));
    assert_eq!(wire.receive().text(), "a");
    assert_eq!(gateway.get("cm.a.localhost/").status(), 404);
    let seen = backend.last();
    let forwarded = ["x-forwarded-proto", "x-forwarded-port", "x-real-ip"].map(|name| seen.header(name));
    assert_eq!(forwarded, [Some("https"), Some("443"), Some("127.0.0.1")]);
}

#[test]
fn the_cache_outlives_scaling_but_not_a_new_image() {
    let (first, second) = (named("first"), named("second"));
    let replica = |backend| cm("a", backend).labelled("foregate.cache.ttl=1h");
    let engine = Engine::new(&[replica(&first)]);
    let gateway = engine.gateway();
    assert_eq!(gateway.get("cm.a.localhost/").text(), "first");
    gateway.after(|_| engine.set(&[replica(&second), cm("b", &second)]), "b-cm-secure is ready");
    assert_eq!(gateway.get("cm.a.localhost/").text(), "first");
    gateway.after(|_| engine.set(&[replica(&second).with("ImageID", "sha256:2")]), "b-cm-secure is gone");
    assert_eq!(gateway.get("cm.a.localhost/").text(), "second");
}
