//! `GET /metrics`.

use crate::support::*;

#[test]
fn requests_latency_cache_and_backends_are_counted_across_a_reload() {
    let backend = named("a");
    let config = shop(&backend.url, "cache = { ttl = '1h' }");
    let gateway = Gateway::start(&config);
    (0..3).for_each(|_| drop(gateway.get("shop.test/")));
    gateway.after(|folder| folder.write_config(&format!("# Again.\n{config}")), "reloaded the config");
    for (series, value) in [
        (r#"requests_total{site="shop",status="200"}"#, 3.0),
        (r#"request_duration_seconds_count{site="shop"}"#, 3.0),
        (r#"request_duration_seconds_bucket{le="+Inf",site="shop"}"#, 3.0),
        (r#"cache_requests_total{site="shop",outcome="hit"}"#, 2.0),
        (r#"cache_requests_total{site="shop",outcome="miss"}"#, 1.0),
        (&format!("backend_requests_total{{backend=\"web\",server=\"{}\"}}", backend.url), 1.0),
        (&format!("backend_active_requests{{backend=\"web\",server=\"{}\"}}", backend.url), 0.0),
        (r#"reloads_total{result="ok"}"#, 1.0),
        ("config_faulty", 0.0),
    ] {
        let page = || gateway.send_admin(&get("localhost/metrics")).text();
        assert_eq!(gateway.metric(series), Some(value), "{series}\n{}", page());
    }
    gateway.after(|folder| folder.write_config("["), "the change was refused");
    assert_eq!(
        ["config_faulty", r#"reloads_total{result="failed"}"#].map(|series| gateway.metric(series)),
        [Some(1.0); 2]
    );
}

#[test]
fn neither_visitors_nor_backends_can_make_labels_up() {
    let backend = Backend::new(|request, _| reply(request.target()[1..].parse().unwrap()));
    let gateway = Gateway::start(&shop(&backend.url, ""));
    for status in 580..600 {
        gateway.get(&format!("shop.test/{status}"));
        gateway.get(&format!("stranger{status}.test/"));
    }
    let page = gateway.send_admin(&get("localhost/metrics")).text();
    let series: Vec<_> = page.lines().filter(|line| line.starts_with("foregate_requests_total")).collect();
    assert_eq!(
        series,
        [
            r#"foregate_requests_total{site="",status="404"} 20"#,
            r#"foregate_requests_total{site="shop",status="5xx"} 20"#
        ]
    );
}

#[test]
fn a_sites_name_stays_text() {
    let gateway = Gateway::start(&shop("http://a", "deny = ['127.0.0.1']").replace("'shop'", r#""a\"b\nc""#));
    gateway.get("shop.test/");
    assert_eq!(gateway.metric(r#"requests_total{site="a\"b\nc",status="403"}"#), Some(1.0));
}

#[test]
fn each_certificate_shows_when_it_ends() {
    let folder = Folder::with_config(&shop("http://a", ""))
        .with("certs/a.pem", Authority::new().issue_until("shop.test", 2100).bundle());
    assert_eq!(
        folder.serve().metric(r#"certificate_expiry_timestamp_seconds{host="shop.test"}"#),
        Some(4_102_444_800.0)
    );
}
