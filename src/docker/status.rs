//! How each router stands, for the log and for Traefik's API.

use serde_json::{Value, json};

use super::State;
use super::container::normalized;

#[derive(Clone)]
pub struct Status {
    /// With its project's before it.
    pub name: String,
    pub(super) plain_name: String,
    pub state: State,
    pub error: Option<String>,
    pub rule: String,
    pub(super) priority: i64,
    pub(super) service: String,
    pub(super) middlewares: Vec<String>,
    pub(super) entry_points: Vec<String>,
    pub(super) has_tls: bool,
}

impl Status {
    pub(super) fn new(name: String, plain_name: &str, state: State) -> Self {
        Self {
            name,
            plain_name: plain_name.to_owned(),
            state,
            error: None,
            rule: String::new(),
            priority: 0,
            service: String::new(),
            middlewares: Vec::new(),
            entry_points: Vec::new(),
            has_tls: false,
        }
    }

    pub fn is_disabled(&self) -> bool {
        self.error.is_some()
    }

    fn summary(&self) -> String {
        let how = if self.is_disabled() && self.state != State::Stopped {
            "disabled".to_owned()
        } else {
            self.state.to_string()
        };
        format!("{} is {how}", self.name)
    }

    /// Traefik has a router only while its container is healthy, and scripts wait for that.
    fn to_json(&self, name: &str) -> Option<Value> {
        let qualified =
            |name: &String| if name.contains('@') { name.clone() } else { format!("{name}@docker") };
        let mut router = json!({
            "name": format!("{name}@docker"),
            "provider": "docker",
            "status": if self.is_disabled() { "disabled" } else { "enabled" },
            "rule": self.rule,
            "priority": self.priority,
            "service": self.service,
            "entryPoints": self.entry_points,
            "using": self.entry_points,
            "middlewares": self.middlewares.iter().map(qualified).collect::<Vec<_>>(),
        });
        let optional = [
            ("tls", self.has_tls.then(|| json!({}))),
            ("error", self.error.as_ref().map(|error| json!([error]))),
        ];
        let present = optional.into_iter().filter_map(|(key, value)| Some((key.to_owned(), value?)));
        router.as_object_mut()?.extend(present);
        (self.state == State::Ready).then_some(router)
    }
}

/// From the newest container to the oldest.
#[derive(Clone, Default)]
pub struct Statuses(pub Vec<Status>);

impl Statuses {
    pub fn all_as_json(&self) -> Value {
        self.0.iter().filter_map(|status| status.to_json(&status.name)).collect()
    }

    /// A plain name means the newest container that has it, even if an older one is ready.
    pub fn one_as_json(&self, id: &str) -> Option<Value> {
        let name = id.strip_suffix("@docker")?;
        let running = || self.0.iter().filter(|status| status.state != State::Stopped);
        let scoped = running()
            .find(|status| status.name != status.plain_name && normalized(&status.name) == normalized(name));
        scoped.or_else(|| running().find(|status| status.plain_name == name))?.to_json(name)
    }

    /// A line for each router that stood otherwise in `earlier`.
    pub fn changes_since(&self, earlier: &Self) -> Vec<String> {
        let known: hashbrown::HashSet<_> = earlier.0.iter().map(Status::summary).collect();
        let is_news = |status: &&Status| {
            !known.contains(&status.summary()) && (status.state != State::Stopped || earlier.has(status))
        };
        let gone = earlier
            .0
            .iter()
            .filter(|status| !self.has(status))
            .map(|status| format!("{} is gone", status.name));
        self.0.iter().filter(is_news).map(Status::summary).chain(gone).collect()
    }

    fn has(&self, status: &Status) -> bool {
        self.0.iter().any(|own| own.name == status.name)
    }
}
