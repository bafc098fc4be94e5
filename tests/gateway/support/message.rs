//! A request or a reply, as it stands on the wire.

use base64::prelude::{BASE64_STANDARD, Engine};

#[derive(Clone, Debug, Default)]
pub struct Message {
    /// The request line or the status line.
    pub start: String,
    pub headers: Vec<(String, String)>,
    pub body: Vec<u8>,
}

/// `address` is a host and a path, as in `shop.test/a?b`.
pub fn request(method: &str, address: &str) -> Message {
    let (host, target) = address.split_at(address.find('/').expect("an address has a path"));
    Message { start: format!("{method} {target} HTTP/1.1"), ..Message::default() }.with("Host", host)
}

pub fn get(address: &str) -> Message {
    request("GET", address)
}

pub fn reply(status: u16) -> Message {
    Message { start: format!("HTTP/1.1 {status} Status"), ..Message::default() }
}

pub fn html(page: &str) -> Message {
    reply(200).with("Content-Type", "text/html; charset=utf-8").with_body(page)
}

impl Message {
    pub fn with(mut self, name: &str, value: &str) -> Self {
        self.headers.push((name.to_owned(), value.to_owned()));
        self
    }

    /// `credentials` are `name:password`.
    pub fn signed_in(self, credentials: &str) -> Self {
        self.with("Authorization", &format!("Basic {}", BASE64_STANDARD.encode(credentials)))
    }

    pub fn with_body(mut self, body: impl AsRef<[u8]>) -> Self {
        self.body = body.as_ref().to_vec();
        self
    }

    pub fn method(&self) -> &str {
        self.start.split(' ').next().unwrap()
    }

    pub fn target(&self) -> &str {
        self.start.split(' ').nth(1).unwrap()
    }

    pub fn status(&self) -> u16 {
        self.target().parse().unwrap()
    }

    pub fn lines(&self, name: &str) -> Vec<&str> {
        let named = self.headers.iter().filter(|(own, _)| own.eq_ignore_ascii_case(name));
        named.map(|(_, value)| value.as_str()).collect()
    }

    /// The last line of a field.
    pub fn header(&self, name: &str) -> Option<&str> {
        self.lines(name).pop()
    }

    pub fn text(&self) -> String {
        String::from_utf8_lossy(&self.body).into_owned()
    }

    /// The status and `Location`, to compare in one assertion.
    pub fn redirect(&self) -> (u16, &str) {
        (self.status(), self.header("location").unwrap_or_default())
    }

    /// Adds `Content-Length` where the message needs one and states no framing of its own.
    pub fn to_bytes(&self) -> Vec<u8> {
        let mut head = format!("{}\r\n", self.start);
        for (name, value) in &self.headers {
            head += &format!("{name}: {value}\r\n");
        }
        let is_framed = self.header("content-length").or(self.header("transfer-encoding")).is_some();
        if !is_framed && (!self.body.is_empty() || self.may_end_by_closing()) {
            head += &format!("Content-Length: {}\r\n", self.body.len());
        }
        [head.as_bytes(), b"\r\n", &self.body].concat()
    }

    pub fn may_end_by_closing(&self) -> bool {
        self.start.starts_with("HTTP/") && !matches!(self.status(), ..200 | 204 | 304)
    }
}
