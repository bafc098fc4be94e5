use crate::support::*;

#[test]
fn smoke() {
    let backend = Backend::echo();
    let gateway = Gateway::start(&shop(&backend.url, ""));
    assert_eq!(gateway.get("shop.test/a?").text(), "/a?");
}
