//! Routers, services and `foregate.*` labels.

use serde_json::json;

use crate::support::*;

fn routed(name: &str, backend: &Backend, labels: &str) -> Container {
    Container::new(&format!("shop/{name}"), backend).labelled(
        &labels.replace("\n.", &format!("\n.routers.{name}.")).replacen(
            "rule=",
            &format!(".routers.{name}.rule="),
            1,
        ),
    )
}

#[test]
fn the_longer_rule_wins_unless_a_priority_says_otherwise() {
    let backends = ["web", "api", "old"].map(named);
    let gateway = Engine::new(&[
        routed("web", &backends[0], "rule=Host(`shop.test`)"),
        routed("api", &backends[1], "rule=Host(`shop.test`) && PathPrefix(`/api`)"),
        routed("old", &backends[2], "rule=Path(`/api/v1`)\n.priority=100"),
    ])
    .gateway();
    let answers = ["/", "/apiary", "/API", "/api/v1", "/api/a%20b"]
        .map(|path| gateway.get(&format!("shop.test{path}")).text());
    assert_eq!(answers, ["web", "api", "web", "old", "api"]);
}

#[test]
fn a_redirect_that_a_header_chose_is_not_cacheable() {
    let gateway = behind_labels(
        &named("a"),
        ".routers.web.rule=Header(`X-Beta`, `1`)\n.routers.web.middlewares=to\n.middlewares.to.redirectscheme.scheme=https\n.middlewares.to.redirectscheme.permanent=true",
    );
    let moved = gateway.send(&get("shop.test/").with("X-Beta", "1"));
    assert_eq!((moved.status(), moved.header("cache-control")), (301, Some("no-store")));
    assert_eq!(gateway.get("shop.test/").status(), 404);
}

#[test]
fn a_container_with_no_router_gets_the_default_name_and_its_lowest_port() {
    let backend = named("a");
    let container = Container::new("my_shop/web", &backend);
    let ports = json!([{ "PrivatePort": 65535, "Type": "tcp" }, container.0["Ports"][0], { "PrivatePort": 53, "Type": "udp" }]);
    assert_eq!(Engine::new(&[container.with("Ports", ports)]).gateway().get("web-my-shop/").text(), "a");
}

#[test]
fn a_service_gives_its_port_and_can_keep_the_visitors_host_back() {
    let (backend, other) = (named("a"), named("other"));
    let address = backend.url.trim_start_matches("http://");
    let port = address.rsplit(':').next().unwrap();
    let labels = format!(
        ".services.any.loadbalancer.server.port={port}\n.services.any.loadBalancer.passHostHeader=false"
    );
    assert_eq!(behind_labels(&other, &labels).get("shop.test/").text(), "a");
    assert_eq!(backend.last().header("host"), Some(address));
}

/// Known fault 11.
#[test]
fn a_bad_label_disables_only_its_own_router_and_the_log_names_it() {
    let backend = named("a");
    for (label, news) in [
        (
            ".routers.bad.rule=Host('bad.test')",
            "`traefik.http.routers.bad.rule`: write text in backticks or double quotes at character 6",
        ),
        (".routers.bad.rule=Hots(`bad.test`)", "did you mean `host`?"),
        (
            ".routers.bad.middleware=auth",
            "`traefik.http.routers.bad.middleware`: it is unknown; did you mean `middlewares`?",
        ),
        (".router.bad.middlewares=auth", "`traefik.http.router.bad.middlewares`: it is unknown"),
        (".routers.bad.priority=high", "`high` is not a number"),
        (".routers.bad.entrypoints=nope", "no listener is named `nope`"),
        (
            ".routers.bad.tls.options=mutual@file",
            "`traefik.http.routers.bad.tls.options`: it is not honoured",
        ),
        (".routers.bad.service=nope", "no container defines `nope`"),
    ] {
        let gateway = behind_labels(&backend, &format!(".routers.bad.rule=Host(`bad.test`)\n{label}"));
        assert_eq!(
            ["shop.test/", "bad.test/"].map(|address| gateway.get(address).status()),
            [200, 404],
            "{label}"
        );
        let log = gateway.wait_for_log("container shop-web-1: the router `bad` is disabled");
        assert!(log.contains(news), "{log}");
    }
}

#[test]
fn a_label_that_means_nothing_here_is_named() {
    let gateway = behind_labels(&named("a"), "traefik.tcp.routers.db.rule=HostSNI(`*`)");
    gateway.wait_for_log("`traefik.tcp.routers.db.rule`: it is not honoured");
    assert_eq!(gateway.get("shop.test/").status(), 200);
}

#[test]
fn foregate_labels_alone_make_a_site_with_any_setting() {
    let backend = Backend::always(html("<a href=\"http://cm.internal/a\">"));
    let mut container = Container::new("shop/web", &backend).labelled(
        "foregate.hosts=shop.test, www.shop.test
         foregate.name=2024
         foregate.rules=rules/a.csv, rules/b.csv
         foregate.cache.ttl=4h
         foregate.canonical={ lowercase = true }
         foregate.links.http://cm.internal=/
         foregate.route=[{ path = '/sitecore', allow = ['10.0.0.0/8'] }]",
    );
    container.0["Labels"].as_object_mut().unwrap().remove("traefik.enable");
    let gateway = Engine::new(&[container])
        .folder("")
        .with("rules/a.csv", "/a,/b")
        .with("rules/b.csv", "/b,/C")
        .serve();
    assert_eq!(gateway.get("www.shop.test/a").redirect(), (301, "http://www.shop.test/c"));
    assert_eq!(gateway.get("shop.test/").text(), "<a href=\"http://shop.test/a\">");
    assert_eq!(gateway.get("shop.test/").header("cache-status"), Some(HIT));
    assert_eq!(gateway.get("shop.test/sitecore/login").status(), 403);
    assert_eq!(
        gateway.send_admin(&request("POST", "localhost/api/purge").with_body(r#"{"site":"2024"}"#)).status(),
        200
    );
}

#[test]
fn a_faulty_foregate_label_is_named() {
    for (label, news) in [
        ("foregate.cache.tll=4h", "`foregate.cache.tll`: unknown key `tll`; did you mean `ttl`?"),
        ("foregate.backend=cm", "`foregate.backend`: a container's router"),
        ("foregate.rules=gone.csv", "`foregate.rules`: the rule file `gone.csv` cannot be read"),
    ] {
        let gateway = behind_labels(&named("a"), &format!("foregate.compress=true\n{label}"));
        gateway.wait_for_log(news);
        assert_eq!(gateway.get("shop.test/").status(), 404);
    }
}

#[test]
fn a_label_names_no_file_outside_the_configs_folder_nor_its_secrets() {
    let (backend, outside) =
        (named("a"), Folder::empty().with("list.csv", "/a,/b").with("maps.config", "<rules/>"));
    let list = outside.path("list.csv").display().to_string();
    let sibling = format!("../{}/list.csv", outside.path("").file_name().unwrap().display());
    let includer =
        format!("<rewrite><rules configSource='{}'/></rewrite>", sibling.replace("list.csv", "maps.config"));
    for name in [&list, &sibling, "data/list.csv", "foregate.toml", "web.config"] {
        let engine =
            Engine::new(&[Container::new("shop/web", &backend).labelled(&format!("foregate.rules={name}"))]);
        let gateway = engine.folder("").with("data/list.csv", "/a,/b").with("web.config", &includer).serve();
        gateway.wait_for_log("a label may name only what is inside");
        assert_eq!(gateway.get("web-shop/a").status(), 404, "{name}");
    }
}

#[test]
fn a_labels_rule_file_reloads_and_keeps_its_last_good_version() {
    let backend = named("a");
    let engine = Engine::new(&[Container::new("shop/web", &backend).labelled("foregate.rules=a.csv")]);
    let gateway = engine.folder("").with("a.csv", "/a,/b").serve();
    gateway
        .after(|folder| folder.write("a.csv", "/a,/c\n/d,/d"), "a.csv:2: this row leads to its own address");
    assert_eq!(gateway.get("web-shop/a").redirect(), (301, "http://web-shop/c"));
    gateway.after(|folder| folder.write("a.csv", "/a,/e,999"), "its last good version keeps serving");
    assert_eq!(gateway.get("web-shop/a").redirect(), (301, "http://web-shop/c"));
}

#[test]
fn the_admin_api_explains_a_labelled_route() {
    let gateway =
        behind_labels(&named("a"), ".routers.web.middlewares=in\n.middlewares.in.addprefix.prefix=/app");
    let story = gateway.send_admin(&get("localhost/api/explain?url=http://shop.test/a")).text();
    for part in [r#""file":"router shop-web@docker""#, r#""file":"middleware in""#, r#""path":"/app/a""#] {
        assert!(story.contains(part), "{story}");
    }
}
