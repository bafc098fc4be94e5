//! The console in Chromium, by keyboard where a person could do without the mouse.

use serde_json::json;

use crate::console_access::config;
use crate::support::*;

struct Console {
    browser: Browser,
    gateway: Gateway,
}

impl Console {
    fn signed_in(list: &str) -> Self {
        let backend =
            Backend::new(
                |request, _| if request.target().starts_with("/products/") { html("") } else { reply(404) },
            );
        let gateway = Folder::with_config(&config(&backend.url, "")).with("list.csv", list).serve();
        let mut console = Self { browser: Browser::start(), gateway };
        console.open("");
        console.keys("editor\tsecret\n");
        console.shows("The config and rules were loaded");
        console
    }

    fn open(&mut self, path: &str) {
        self.browser.open(&format!("http://{}/dashboard/{path}", self.gateway.address("admin http")));
    }

    /// A tab is the Tab key, and a line break is Enter.
    fn keys(&mut self, text: &str) {
        for sign in text.chars() {
            let (key, code, typed) = match sign {
                '\t' => ("Tab".to_owned(), 9, String::new()),
                '\n' => ("Enter".to_owned(), 13, "\r".to_owned()),
                _ => (sign.to_string(), 0, sign.to_string()),
            };
            self.browser.call(
                "Input.dispatchKeyEvent",
                json!({ "type": "keyDown", "key": key, "windowsVirtualKeyCode": code, "text": typed }),
            );
        }
    }

    /// Tabs to the link or button that starts with `name`, and presses Enter.
    fn press(&mut self, name: &str) {
        let is_there = format!(
            "(control => control.matches('a, button') && (control.ariaLabel ?? control.innerText).startsWith({}))(document.activeElement)",
            json!(name)
        );
        for _ in 0..60 {
            if self.browser.evaluate(&is_there) == true {
                return self.keys("\n");
            }
            self.keys("\t");
        }
        panic!("the keyboard does not reach `{name}`");
    }

    fn shows(&mut self, text: &str) {
        self.browser.wait_until(&format!(
            "document.readyState == 'complete' && document.body.innerText.includes({})",
            json!(text)
        ));
    }
}

#[test]
#[ignore = "needs Chromium"]
fn a_semicolon_csv_from_excel_is_previewed_and_imported() {
    let mut console = Console::signed_in("from,to\n/a,/b\n");
    console.gateway.folder.write(
        "Relaunch.csv",
        "\u{FEFF}Old URL;New URL\r\n/a;/products/a\r\n/café;/products/coffee\r\n/bad;\r\n",
    );
    console.open("import");
    let input = console
        .browser
        .call("Runtime.evaluate", json!({ "expression": "document.querySelector('[type=file]')" }));
    let files = json!({ "objectId": input["result"]["objectId"], "files": [console.gateway.folder.path("Relaunch.csv")] });
    console.browser.call("DOM.setFileInputFiles", files);
    console.press("Preview the import");
    console.shows("/bad has no target");
    assert_eq!(console.gateway.list_text(), "from,to\n/a,/b\n");
    console.press("Import 2 rows");
    console.shows("Imported Relaunch.csv: 1 added, 1 changed");
    assert_eq!(
        console.gateway.get("shop.test/caf%C3%A9").redirect(),
        (301, "http://shop.test/products/coffee")
    );
    assert_eq!(console.browser.errors(), [""; 0]);
}

#[test]
#[ignore = "needs Chromium"]
fn a_404_becomes_a_redirect_that_is_served_counted_and_undone() {
    let mut console = Console::signed_in("from,to\n");
    assert_eq!(
        ["shop.test/products/vase", "shop.test/vase.aspx"]
            .map(|address| console.gateway.get(address).status()),
        [200, 404]
    );
    console.press("404s");
    console.shows("Suggested page");
    console.press("Redirect /vase.aspx");
    console.shows("Added /vase.aspx → /products/vase");
    (0..2).for_each(|_| {
        assert_eq!(
            console.gateway.get("shop.test/vase.aspx").redirect(),
            (301, "http://shop.test/products/vase")
        )
    });
    console.open("redirects");
    console.shows("301\t2\tjust now");
    console.open("history");
    console.press("Undo");
    console.shows("Undid change 1");
    assert_eq!(
        (console.gateway.get("shop.test/vase.aspx").status(), &*console.gateway.list_text()),
        (404, "from,to\n")
    );
}

#[test]
#[ignore = "needs Chromium"]
fn a_loop_is_refused_and_a_sound_row_is_previewed_before_it_is_saved() {
    let mut console = Console::signed_in("from,to\n/a,/b\n/b,/c\n");
    console.open("redirects/edit");
    console.keys("/c\t/a\n");
    console.shows("visitors would go round in a loop");
    console.shows("/b → /c list.csv, line 3");
    console.open("redirects/edit");
    console.keys("/z\t/a\n");
    console.shows("one 301 redirect to https://shop.test/c");
    assert_eq!(console.gateway.get("shop.test/z").status(), 404);
    console.press("Save");
    console.shows("Added /z → /a");
    console.press("Disable /z");
    console.shows("Disabled /z");
    assert_eq!(console.gateway.list_text(), "from,to,enabled\n/a,/b\n/b,/c\n/z,/a,no\n");
}

#[test]
#[ignore = "needs Chromium"]
fn every_page_fits_a_phone_and_breaks_no_rule_of_its_policy() {
    let mut console = Console::signed_in(&format!("from,to\n/{0},/b{0}\n", "long".repeat(40)));
    console.gateway.get(&format!("shop.test/{}", "lost".repeat(40)));
    console.browser.call(
        "Emulation.setDeviceMetricsOverride",
        json!({ "width": 360, "height": 700, "deviceScaleFactor": 1, "mobile": false }),
    );
    for path in [
        "",
        "redirects",
        "redirects/edit",
        "import",
        "missing",
        "explain?url=shop.test/a",
        "cache",
        "history",
    ] {
        console.open(path);
        assert_eq!(
            console.browser.evaluate("document.documentElement.scrollWidth <= innerWidth"),
            true,
            "{path}"
        );
        assert_eq!(console.browser.errors(), [""; 0], "{path}");
    }
}
