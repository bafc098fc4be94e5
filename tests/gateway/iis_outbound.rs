//! IIS URL Rewrite files: outbound rules.

use crate::support::*;

fn serve(backend: &str, settings: &str, outbound: &str) -> Gateway {
    let config = format!("<rewrite><outboundRules>{outbound}</outboundRules></rewrite>");
    Folder::with_config(&shop(backend, &format!("rules = ['web.config']\n{settings}")))
        .with("web.config", config)
        .serve()
}

fn rule(matching: &str, value: &str) -> String {
    format!("<rule name='r'><match {matching}/><action type='Rewrite' value='{value}'/></rule>")
}

#[test]
fn another_site_is_proxied_under_a_folder() {
    let page = "<a href='/a'>/a</a><form action='http://other.test/b'></form><img src=/c.png><a href='d'></a><link href='/e'>";
    let other = Backend::always(html(page).encoded("gzip"));
    let config = format!(
        "<rewrite><rules><rule name='in'><match url='^ext/(.*)'/><action type='Rewrite' url='{}/{{R:1}}'/></rule></rules>
         <outboundRules>
           <rule name='absolute' preCondition='ext' stopProcessing='true'>
             <match filterByTags='A, Form, Img' pattern='^https?://other\\.test/(.*)'/><action type='Rewrite' value='/ext/{{R:1}}'/></rule>
           <rule name='rooted' preCondition='ext'>
             <match filterByTags='A, Form, Img' pattern='^/(.*)'/><action type='Rewrite' value='/ext/{{R:1}}'/></rule>
           <preConditions><preCondition name='ext'>
             <add input='{{RESPONSE_CONTENT_TYPE}}' pattern='^text/html'/><add input='{{URL}}' pattern='^/ext/'/>
           </preCondition></preConditions>
         </outboundRules></rewrite>",
        other.url
    );
    let own = Backend::always(html(page));
    let gateway =
        Folder::with_config(&shop(&own.url, "rules = ['web.config']")).with("web.config", config).serve();
    assert_eq!(
        gateway.get("shop.test/ext/page").text(),
        r#"<a href="/ext/a">/a</a><form action="/ext/b"></form><img src="/ext/c.png"><a href='d'></a><link href='/e'>"#
    );
    assert_eq!(other.last().target(), "/page");
    assert_eq!(gateway.get("shop.test/page").text(), page);
}

#[test]
fn custom_tags_name_their_own_attributes() {
    let tags = "<customTags><tags name='t'><tag name='Div' attribute='data-bg'/></tags></customTags>";
    let rules = rule("filterByTags='CustomTags' customTags='t' pattern='café'", "thé") + tags;
    let gateway = serve(&Backend::always(html("<div data-bg='café' title='café'>")).url, "", &rules);
    assert_eq!(gateway.get("shop.test/").text(), "<div data-bg=\"thé\" title='café'>");
}

#[test]
fn headers_are_added_changed_line_by_line_and_removed() {
    let backend = Backend::always(
        reply(200).with("Set-Cookie", "a=1").with("Set-Cookie", "b=2").with("X-Powered-By", "ASP.NET"),
    );
    let rules = rule("serverVariable='RESPONSE_Strict_Transport_Security' pattern='.*'", "max-age=60")
        + &rule("serverVariable='RESPONSE_Set_Cookie' pattern='.+'", "{R:0}; Secure")
        + &rule("serverVariable='RESPONSE_X-Powered-By' pattern='.+'", "")
        + &rule("serverVariable='RESPONSE_X_Absent' pattern='.+'", "x");
    let reply = serve(&backend.url, "", &rules).get("shop.test/");
    assert_eq!(reply.header("strict-transport-security"), Some("max-age=60"));
    assert_eq!(reply.lines("set-cookie"), ["a=1; Secure", "b=2; Secure"]);
    assert_eq!((reply.header("x-powered-by"), reply.header("x-absent")), (None, None));
}

#[test]
fn a_rule_on_the_whole_body_streams_and_keeps_other_bytes() {
    let backend = ManualBackend::new();
    let gateway = serve(&backend.url, "", &rule("pattern='old(\\d)' occurrences='2'", "new{R:1}"));
    let mut visitor = gateway.connect();
    visitor.send(&get("shop.test/"));
    let mut server = backend.accept();
    server.head();
    server.send(&reply(200).with("Content-Type", "text/css").with("Transfer-Encoding", "chunked"));
    server.send_chunk(b"OLD1 \xE9 and enough text to be sure of the first match, ol");
    visitor.head();
    let mut body = visitor.chunk().unwrap();
    assert!(body.starts_with(b"new1 \xE9"));
    server.send_chunk("d2 old3");
    server.send_chunk("");
    body.extend(std::iter::from_fn(|| visitor.chunk()).flatten());
    assert_eq!(body, b"new1 \xE9 and enough text to be sure of the first match, new2 old3");
}

#[test]
fn a_body_that_is_not_text_is_left_alone() {
    let backend = Backend::always(reply(200).with("Content-Type", "image/png").with_body("old"));
    assert_eq!(serve(&backend.url, "", &rule("pattern='old'", "new")).get("shop.test/").text(), "old");
}

#[test]
fn what_the_visitor_sent_stays_text_and_stays_theirs() {
    let backend = Backend::always(html("<p>NAME</p>"));
    let gateway = serve(&backend.url, "cache = { ttl = '1h' }", &rule("pattern='NAME'", "{HTTP_X_NAME}"));
    let page = |name| gateway.send(&get("shop.test/").with("X-Name", name)).text();
    assert_eq!(page("<script>"), "<p>%3Cscript%3E</p>");
    assert_eq!(page("plain"), "<p>plain</p>");
}

#[test]
fn a_change_to_outbound_rules_drops_the_pages_that_they_shaped() {
    let gateway = serve(&Backend::always(html("a")).url, "cache = { ttl = '1h' }", &rule("pattern='a'", "b"));
    assert_eq!(gateway.get("shop.test/").text(), "b");
    gateway.after(|folder| folder.write("web.config", rule("pattern='a'", "c")), "reloaded the config");
    assert_eq!(gateway.get("shop.test/").text(), "c");
}
