//! The admin API, as JSON.

use serde_json::Value;

use super::{Folder, Gateway, Message, request, shop};

/// [`shop`], with `list.csv` for its rules.
pub fn with_list(backend: &str, list: impl AsRef<[u8]>) -> Gateway {
    Folder::with_config(&shop(backend, "rules = ['list.csv']")).with("list.csv", list).serve()
}

impl Gateway {
    /// A path with no first slash is under `/api/sites/shop/`.
    pub fn api(&self, method: &str, path: &str, body: impl AsRef<[u8]>) -> Message {
        let start = if path.starts_with('/') { "" } else { "/api/sites/shop/" };
        self.send_admin(&request(method, &format!("localhost{start}{path}")).with_body(body))
    }

    pub fn put(&self, row: Value) -> Message {
        self.api("POST", "redirects", row.to_string())
    }

    pub fn list_bytes(&self) -> Vec<u8> {
        std::fs::read(self.folder.path("list.csv")).unwrap()
    }

    pub fn list_text(&self) -> String {
        String::from_utf8(self.list_bytes()).unwrap()
    }
}

impl Message {
    pub fn json(&self) -> Value {
        serde_json::from_slice(&self.body).unwrap_or_else(|_| panic!("{} {}", self.start, self.text()))
    }

    /// One key of each object in the array at `pointer`.
    pub fn column(&self, pointer: &str, key: &str) -> Vec<Value> {
        let json = self.json();
        let rows = json.pointer(pointer).and_then(Value::as_array).unwrap_or_else(|| panic!("{json}"));
        rows.iter().map(|row| row[key].clone()).collect()
    }
}
