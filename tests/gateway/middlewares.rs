//! Traefik's middlewares.

use crate::support::*;

/// Each is for the password `secret`.
pub const HASHES: [&str; 3] = [
    "$apr1$ZER.qoPQ$4kv8E8s1cu5l/Ic/2FGm31",
    "$2y$04$kYUnwWrwRwNEAjhPg9KBROZ05JJj7mMYL/Mj9OBVbNzgMAzx4Y9Qq",
    "{SHA}5en6G6MezRroT3XKqkdPOmY/BfQ=",
];

/// `options` are those of the middleware `m`, one to a line.
fn with_middleware(backend: &Backend, options: &str) -> Gateway {
    let labels: String = options.lines().map(|line| format!(".middlewares.m.{}\n", line.trim())).collect();
    behind_labels(backend, &(labels + ".routers.web.middlewares=m@docker"))
}

#[test]
fn sitecores_two_header_middlewares_work_from_another_container_of_the_stack() {
    let (cm, other) = (named("cm"), named("other"));
    let definitions = |seconds| {
        format!(
            ".middlewares.force-STS-Header.headers.forceSTSHeader=true
             .middlewares.force-STS-Header.headers.stsSeconds={seconds}
             .middlewares.stripForwardedHostHeader.headers.customrequestheaders.X-Forwarded-Host="
        )
    };
    let gateway = Engine::new(&[
        Container::new("other/id", &other).labelled(&definitions(1)),
        Container::new("shop/id", &other).labelled(&definitions(31536000)),
        Container::new("shop/cm", &cm)
            .labelled(".routers.cm.middlewares=force-STS-Header, stripForwardedHostHeader"),
    ])
    .gateway();
    assert_eq!(gateway.get("cm-shop/").header("strict-transport-security"), Some("max-age=31536000"));
    assert_eq!(cm.last().header("x-forwarded-host"), None);
}

#[test]
fn headers_are_set_and_removed_both_ways() {
    let backend = Backend::always(reply(200).with("Server", "IIS").with("X-Frame-Options", "ALLOWALL"));
    let options = "headers.customRequestHeaders.Host=cm.internal
        headers.customResponseHeaders.Server=
        headers.frameDeny=true
        headers.referrerPolicy=no-referrer
        headers.stsSeconds=60";
    let page = with_middleware(&backend, options).get("shop.test/");
    let fields = ["server", "x-frame-options", "referrer-policy", "strict-transport-security"]
        .map(|name| page.header(name));
    assert_eq!(fields, [None, Some("DENY"), Some("no-referrer"), None]);
    assert_eq!(backend.last().header("host"), Some("cm.internal"));
}

#[test]
fn cors_answers_preflights_and_names_only_listed_origins() {
    let backend = named("a");
    let gateway = with_middleware(
        &backend,
        "headers.accessControlAllowOriginList=https://app.test\nheaders.accessControlAllowMethods=GET, PUT",
    );
    let preflight = gateway.send(
        &request("OPTIONS", "shop.test/")
            .with("Origin", "https://app.test")
            .with("Access-Control-Request-Method", "PUT"),
    );
    assert_eq!(
        (preflight.status(), preflight.header("access-control-allow-methods")),
        (200, Some("GET,PUT"))
    );
    assert!(backend.requests().is_empty());
    for (origin, allowed) in [("https://app.test", Some("https://app.test")), ("https://other.test", None)] {
        let page = gateway.send(&get("shop.test/").with("Origin", origin));
        assert_eq!(
            (page.header("access-control-allow-origin"), page.header("vary")),
            (allowed, Some("Origin"))
        );
    }
}

#[test]
fn redirect_scheme_keeps_the_address_and_the_method() {
    let gateway = with_middleware(&named("a"), "redirectScheme.scheme=https\nredirectScheme.port=8443");
    assert_eq!(gateway.get("shop.test:8080/a%2Fb?c=1").redirect(), (302, "https://shop.test:8443/a%2Fb?c=1"));
    assert_eq!(gateway.send(&request("POST", "shop.test/")).status(), 307);
}

#[test]
fn redirect_regex_replaces_what_it_matches_in_the_whole_url() {
    for (pattern, replacement, location) in [
        (r"^http://shop\.test/(.*)", "https://www.shop.test/${1}", "https://www.shop.test/old/a?b=1"),
        (r"^https?://(?:www\.)?(.+)", "https://www.$1", "https://www.shop.test/old/a?b=1"),
        ("/old/", "/new/", "http://shop.test/new/a?b=1"),
        ("/other/", "/new/", ""),
        ("^(.*)$", "$1", ""),
    ] {
        let options = format!(
            "redirectRegex.regex={pattern}\nredirectRegex.replacement={replacement}\nredirectRegex.permanent=true"
        );
        let status = if location.is_empty() { 200 } else { 301 };
        assert_eq!(
            with_middleware(&named("a"), &options).get("shop.test/old/a?b=1").redirect(),
            (status, location),
            "{pattern}"
        );
    }
}

#[test]
fn a_chain_strips_and_adds_prefixes_in_order_and_stays_with_its_container() {
    let (api, web) = (Backend::echo(), named("web"));
    let labels = ".routers.api.rule=Host(`shop.test`) && PathPrefix(`/api`)
        .routers.api.middlewares=both
        .middlewares.both.chain.middlewares=out, in
        .middlewares.out.stripPrefix.prefixes=/other, /api
        .middlewares.in.addPrefix.prefix=/v2";
    let others = Container::new("shop/web", &web).labelled(".routers.web.rule=Host(`shop.test`)");
    let gateway = Engine::new(&[Container::new("shop/api", &api).labelled(labels), others]).gateway();
    let targets = ["/api/a%2Fb%20c?d=%41", "/api", "/apiary"]
        .map(|path| gateway.get(&format!("shop.test{path}")).text());
    assert_eq!(targets, ["/v2/a%2Fb%20c?d=%41", "/v2/", "/v2/ary"]);
    assert_eq!(api.last().header("x-forwarded-prefix"), Some("/api"));
}

#[test]
fn basic_auth_reads_each_kind_of_hash() {
    for hash in HASHES {
        let backend = named("a");
        let gateway =
            with_middleware(&backend, &format!("basicAuth.users=ann:{hash}\nbasicAuth.headerField=X-User"));
        let refused = gateway.get("shop.test/");
        assert_eq!(
            (refused.status(), refused.header("www-authenticate")),
            (401, Some(r#"Basic realm="traefik", charset="UTF-8""#))
        );
        let statuses = ["ann:secret", "ann:Secret", "bob:secret", "ann:secret"].map(|credentials| {
            gateway.send(&get("shop.test/").with("X-User", "root").signed_in(credentials)).status()
        });
        assert_eq!(statuses, [200, 401, 401, 200], "{hash}");
        assert_eq!(backend.last().lines("x-user"), ["ann"]);
        assert!(backend.last().header("authorization").is_some());
    }
}

#[test]
fn an_allow_list_keeps_other_addresses_out() {
    for (options, status) in
        [("ipAllowList.sourceRange=10.0.0.0/8, 127.0.0.1", 200), ("ipwhitelist.sourcerange=10.0.0.0/8", 403)]
    {
        assert_eq!(with_middleware(&named("a"), options).get("shop.test/").status(), status);
    }
}

#[test]
fn only_the_compress_middleware_turns_compression_on() {
    let backend = Backend::always(html(&"a".repeat(2000)));
    let coding = |gateway: Gateway| {
        gateway
            .send(&get("shop.test/").with("Accept-Encoding", "gzip"))
            .header("content-encoding")
            .map(str::to_owned)
    };
    assert_eq!(coding(with_middleware(&backend, "compress=true")).as_deref(), Some("gzip"));
    assert_eq!(coding(behind_labels(&backend, "")), None);
}

#[test]
fn a_router_whose_middleware_we_lack_is_never_served_without_it() {
    let backend = named("a");
    for (label, news) in [
        (".middlewares.m.forwardAuth.address=http://auth", "Foregate lacks this middleware"),
        (".middlewares.M2.compress=true", "no container defines `m`"),
        (".routers.admin.middlewares=m@file", "a provider that Foregate lacks"),
        (
            ".middlewares.m.ipallowlist.sourcerange=::1\n.middlewares.m.ipallowlist.ipstrategy.depth=2",
            "ipstrategy.depth`: it is not honoured",
        ),
        (".middlewares.m.basicauth.users=ann:plain-password", "make one with `htpasswd"),
        (".middlewares.m.compress=true\n.routers.admin.entrypoints=wbe", "no listener is named `wbe`"),
        (".middlewares.m.chain.middlewares=m", "its chains go round"),
    ] {
        let labels = format!(
            ".routers.admin.rule=Host(`shop.test`) && PathPrefix(`/admin`)\n.routers.admin.middlewares=m\n{label}"
        );
        let gateway = behind_labels(&backend, &labels);
        assert_eq!(
            ["shop.test/", "shop.test/admin"].map(|address| gateway.get(address).status()),
            [200, 404],
            "{label}"
        );
        assert!(!gateway.wait_for_log(news).contains("plain-password"));
    }
}

#[test]
fn no_spelling_slips_past_a_guarded_router() {
    let labels = ".routers.admin.rule=Host(`shop.test`) && PathPrefix(`/admin`)
        .routers.admin.middlewares=m
        .middlewares.m.ipallowlist.sourcerange=10.0.0.0/8";
    let gateway = behind_labels(&named("a"), labels);
    let statuses = ["/%61dmin", "/Admin", "//admin", "/x/../admin", "/x/../y"]
        .map(|path| gateway.get(&format!("shop.test{path}")).status());
    assert_eq!(statuses, [403, 400, 400, 400, 200]);
}

#[test]
fn a_final_slash_in_a_guarded_prefix_opens_no_way_round_it() {
    let labels = ".routers.admin.rule=Host(`shop.test`) && PathPrefix(`/admin/`)
        .routers.admin.middlewares=m
        .middlewares.m.ipallowlist.sourcerange=10.0.0.0/8";
    let gateway = behind_labels(&named("a"), labels);
    assert_eq!(
        ["/admin/", "//admin/", "/admin/.", "/a%20b/"]
            .map(|path| gateway.get(&format!("shop.test{path}")).status()),
        [403, 400, 403, 200]
    );
}

#[test]
fn no_spelling_reaches_a_path_that_the_rule_leaves_out() {
    for (rule, paths) in [
        ("!PathPrefix(`/sitecore`)", ["/Public/a%20b", "//sitecore", "/Sitecore"]),
        ("PathPrefix(`/Public/`)", ["/Public/a%20b/", "/Public/../sitecore", "/Public/%2e%2e/sitecore"]),
    ] {
        let gateway = behind_labels(&named("a"), &format!(".routers.web.rule={rule}"));
        assert_eq!(
            paths.map(|path| gateway.get(&format!("shop.test{path}")).status()),
            [200, 400, 400],
            "{rule}"
        );
    }
}

#[test]
fn foregate_hosts_adds_no_router_that_lacks_the_middlewares() {
    let backend = named("a");
    let labels = "foregate.hosts=shop.test\n.routers.z.middlewares=m\n.middlewares.m.ipallowlist.sourcerange=10.0.0.0/8";
    assert_eq!(
        Engine::new(&[Container::new("shop/web", &backend).labelled(labels)])
            .gateway()
            .get("shop.test/")
            .status(),
        403
    );
}

#[test]
fn a_rules_rewrite_meets_its_routes_guard_beside_a_prefix_middleware() {
    let backend = named("a");
    let labels = "foregate.rules=r.toml
        foregate.route=[{ path = '/admin', allow = ['10.0.0.0/8'] }]
        .routers.web.middlewares=m
        .middlewares.m.addprefix.prefix=/app";
    let folder = Engine::new(&[Container::new("shop/web", &backend).labelled(labels)]).folder("");
    let gateway = folder.with("r.toml", "[[rule]]\nmatch = '^/go$'\nrewrite = '/admin/a'").serve();
    assert_eq!(["web-shop/go", "web-shop/other"].map(|address| gateway.get(address).status()), [403, 200]);
}

#[test]
fn a_reply_that_varies_on_the_real_ip_is_not_stored() {
    let gateway =
        behind_labels(&Backend::always(reply(200).with("Vary", "X-Real-IP")), "foregate.cache.ttl=1h");
    assert!(
        gateway.get("shop.test/").header("cache-status").unwrap().contains("varies on the visitor's address")
    );
}
