//! One tab of headless Chromium, driven over the DevTools protocol.

use std::fs::{self, File};
use std::net::TcpStream;
use std::process::{Child, Command, Stdio};
use std::thread;
use std::time::{Duration, Instant};

use serde_json::{Value, json};
use tungstenite::WebSocket;

use super::Folder;

/// Longer than for a socket: several browsers may start at once on a loaded machine.
const PATIENCE: Duration = Duration::from_secs(60);
const POLL: Duration = Duration::from_millis(25);

const FLAGS: [&str; 15] = [
    "--headless",
    "--remote-debugging-port=0",
    // The sandbox cannot start as root or in most containers, and all pages are our own.
    "--no-sandbox",
    "--disable-gpu",
    "--disable-dev-shm-usage",
    "--no-first-run",
    // Only loopback can be reached.
    "--host-resolver-rules=MAP *.localhost 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    "--no-proxy-server",
    "--no-pings",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-default-apps",
    "--disable-extensions",
    "--disable-sync",
    "--disable-breakpad",
];

/// Observers report after a frame, so it takes two to be sure that they have.
const TWO_FRAMES: &str = "new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))";

/// It is closed when dropped.
pub struct Browser {
    socket: WebSocket<TcpStream>,
    session: Option<String>,
    calls: u64,
    /// Since the last `open`.
    events: Vec<Value>,
    process: Process,
}

impl Browser {
    /// With a fresh profile, and a viewport of 1280 by 800.
    pub fn start() -> Self {
        let mut process = Process::start();
        let socket = process.connect();
        let mut browser = Self { socket, session: None, calls: 0, events: Vec::new(), process };
        let tab = browser.call("Target.createTarget", json!({ "url": "about:blank" }));
        let attached =
            browser.call("Target.attachToTarget", json!({ "targetId": tab["targetId"], "flatten": true }));
        browser.session = attached["sessionId"].as_str().map(str::to_owned);
        for domain in ["Page", "Runtime", "Log", "Network"] {
            browser.call(&format!("{domain}.enable"), json!({}));
        }
        let viewport = json!({ "width": 1280, "height": 800, "deviceScaleFactor": 1, "mobile": false });
        browser.call("Emulation.setDeviceMetricsOverride", viewport);
        browser
    }

    /// Runs `script` in each later page, before the page's own, whatever its policy.
    pub fn before_each_page(&mut self, script: &str) {
        self.call("Page.addScriptToEvaluateOnNewDocument", json!({ "source": script }));
    }

    /// Returns once the page has loaded and been drawn. Earlier errors and requests are forgotten.
    pub fn open(&mut self, url: &str) {
        self.events.clear();
        let navigation = self.call("Page.navigate", json!({ "url": url }));
        assert_eq!(navigation["errorText"], Value::Null, "{url} did not open");
        while self.events("Page.loadEventFired").next().is_none() {
            let event = self.receive();
            self.events.push(event);
        }
        self.evaluate(TWO_FRAMES);
    }

    /// The value of a JavaScript expression, awaited if it is a promise.
    pub fn evaluate(&mut self, expression: &str) -> Value {
        self.try_evaluate(expression).unwrap_or_else(|error| panic!("`{expression}` failed: {error}"))
    }

    /// Until the expression is truthy. It may throw meanwhile, and the page may change.
    pub fn wait_until(&mut self, expression: &str) {
        let deadline = Instant::now() + PATIENCE;
        loop {
            let outcome = self.try_evaluate(&format!("(async () => !!await ({expression}))()"));
            if outcome == Ok(Value::Bool(true)) {
                return;
            }
            assert!(Instant::now() < deadline, "`{expression}` gave {outcome:?}; {:#?}", self.errors());
            thread::sleep(POLL);
        }
    }

    /// With the mouse, after scrolling to the element if it is out of view.
    pub fn click(&mut self, selector: &str) {
        let element = format!("document.querySelector({})", json!(selector));
        self.evaluate(&format!("{element}.scrollIntoViewIfNeeded(), {TWO_FRAMES}"));
        let centre = "box => [box.x + box.width / 2, box.y + box.height / 2]";
        let at = self.evaluate(&format!("({centre})({element}.getClientRects()[0])"));
        for kind in ["mousePressed", "mouseReleased"] {
            let event = json!({ "type": kind, "x": at[0], "y": at[1], "button": "left", "clickCount": 1 });
            self.call("Input.dispatchMouseEvent", event);
        }
    }

    /// From top to bottom. Returns once each image that began to load has finished.
    pub fn scroll_through(&mut self) {
        let mut top = 0;
        while self.evaluate(&format!("{top} < document.documentElement.scrollHeight")) == true {
            self.evaluate(&format!("scrollTo({{ top: {top}, behavior: 'instant' }}), {TWO_FRAMES}"));
            self.wait_until("[...document.images].every(image => image.complete || image.loading == 'lazy')");
            top += 600;
        }
        self.wait_until("[...document.images].every(image => image.complete || !image.checkVisibility())");
    }

    /// The markup of each image that shows nothing.
    pub fn blank_images(&mut self) -> Vec<String> {
        let blank = self.evaluate(
            "[...document.images]
                .filter(image => !image.naturalWidth
                    || !image.checkVisibility({ visibilityProperty: true, opacityProperty: true }))
                .map(image => image.outerHTML)",
        );
        serde_json::from_value(blank).unwrap()
    }

    /// Exceptions, `console.error` calls, policy violations and failed loads.
    pub fn errors(&mut self) -> Vec<String> {
        self.catch_up();
        let thrown = self.events("Runtime.exceptionThrown").map(|event| describe(&event["exceptionDetails"]));
        let printed = self.events("Runtime.consoleAPICalled").filter(|call| call["type"] == "error");
        let logged = self.events("Log.entryAdded").map(|event| &event["entry"]);
        let logged = logged.filter(|entry| entry["level"] == "error");
        thrown
            .chain(printed.map(|call| format!("console.error: {}", call["args"])))
            .chain(logged.map(|entry| format!("{} ({})", text(&entry["text"]), text(&entry["url"]))))
            .collect()
    }

    /// The path and query of each image asked for, in order, without `/favicon.ico`.
    pub fn image_requests(&mut self) -> Vec<String> {
        self.catch_up();
        let images = self.events("Network.requestWillBeSent").filter(|event| event["type"] == "Image");
        let urls = images.map(|event| text(&event["request"]["url"])).filter(|url| url.starts_with("http"));
        let targets = urls.map(|url| format!("/{}", url.splitn(4, '/').last().unwrap()));
        targets.filter(|target| target != "/favicon.ico").collect()
    }

    /// Any command of the protocol.
    pub fn call(&mut self, method: &str, parameters: Value) -> Value {
        self.try_call(method, parameters).unwrap_or_else(|error| panic!("{method} failed: {error}"))
    }

    fn try_evaluate(&mut self, expression: &str) -> Result<Value, String> {
        let parameters = json!({ "expression": expression, "awaitPromise": true, "returnByValue": true });
        let mut outcome = self.try_call("Runtime.evaluate", parameters)?;
        match outcome.get("exceptionDetails") {
            Some(details) => Err(describe(details)),
            None => Ok(outcome["result"]["value"].take()),
        }
    }

    /// Events come in order, so those before a reply have all been read with it.
    fn catch_up(&mut self) {
        let _ = self.try_evaluate("0");
    }

    fn try_call(&mut self, method: &str, parameters: Value) -> Result<Value, String> {
        self.calls += 1;
        let mut command = json!({ "id": self.calls, "method": method, "params": parameters });
        if let Some(session) = &self.session {
            command["sessionId"] = json!(session);
        }
        self.socket.send(command.to_string().into()).unwrap();
        loop {
            let mut message = self.receive();
            if message["id"] != self.calls {
                self.events.push(message);
            } else if let Some(error) = message.get("error") {
                return Err(error.to_string());
            } else {
                return Ok(message["result"].take());
            }
        }
    }

    fn receive(&mut self) -> Value {
        let message = self.socket.read();
        let message = message.unwrap_or_else(|error| panic!("Chromium: {error}\n{}", self.process.log()));
        serde_json::from_slice(&message.into_data()).unwrap()
    }

    fn events(&self, method: &'static str) -> impl Iterator<Item = &Value> {
        self.events.iter().filter(move |event| event["method"] == method).map(|event| &event["params"])
    }
}

impl Drop for Browser {
    /// In good order, so that no helper process writes to the profile while it is removed.
    fn drop(&mut self) {
        let _ = self.socket.send(json!({ "id": 0, "method": "Browser.close" }).to_string().into());
        let deadline = Instant::now() + PATIENCE;
        while self.process.is_running() && Instant::now() < deadline {
            thread::sleep(POLL);
        }
    }
}

struct Process {
    child: Child,
    folder: Folder,
}

impl Process {
    fn start() -> Self {
        let folder = Folder::empty();
        let mut command = Command::new("chromium");
        command.args(FLAGS).arg(format!("--user-data-dir={}", folder.path("profile").display()));
        command.env("XDG_CONFIG_HOME", folder.path("config")).env("XDG_CACHE_HOME", folder.path("cache"));
        command.arg("about:blank").stdout(Stdio::null()).stderr(File::create(folder.path("log")).unwrap());
        Self { child: command.spawn().expect("chromium is installed"), folder }
    }

    fn connect(&mut self) -> WebSocket<TcpStream> {
        let deadline = Instant::now() + PATIENCE;
        let url = loop {
            let log = self.log();
            let announced = log.split_once("DevTools listening on ");
            if let Some((url, _)) = announced.and_then(|(_, rest)| rest.split_once('\n')) {
                break url.to_owned();
            }
            assert!(self.is_running() && Instant::now() < deadline, "Chromium did not start:\n{log}");
            thread::sleep(POLL);
        };
        let stream = TcpStream::connect(url.split('/').nth(2).unwrap()).unwrap();
        stream.set_read_timeout(Some(PATIENCE)).unwrap();
        stream.set_nodelay(true).unwrap();
        tungstenite::client(url, stream).unwrap().0
    }

    fn is_running(&mut self) -> bool {
        matches!(self.child.try_wait(), Ok(None))
    }

    fn log(&self) -> String {
        fs::read_to_string(self.folder.path("log")).unwrap_or_default()
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

fn describe(exception: &Value) -> String {
    format!("{} {}", text(&exception["text"]), text(&exception["exception"]["description"]))
}

fn text(value: &Value) -> &str {
    value.as_str().unwrap_or_default()
}
