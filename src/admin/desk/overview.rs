//! How the gateway stands.

use std::collections::BTreeMap;
use std::sync::atomic::Ordering::Relaxed;

use serde::Serialize;

use super::edit::list_name;
use super::{ClusterFacts, Desk};
use crate::journal::{self, Period};

/// Times are in seconds since 1970.
#[derive(Serialize)]
pub struct Overview {
    pub sites: Vec<SiteFacts>,
    pub routers: Vec<RouterFacts>,
    pub servers: Vec<ServerFacts>,
    /// By host, when each ends.
    pub certificates: BTreeMap<String, u64>,
    pub reload: ReloadFacts,
    pub last_publish: Option<u64>,
    pub traffic: Vec<Period>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cluster: Option<ClusterFacts>,
}

#[derive(Serialize)]
pub struct SiteFacts {
    pub name: String,
    pub hosts: Vec<String>,
    pub rules: usize,
    /// The file that can be edited.
    pub list: Option<String>,
    pub has_cache: bool,
}

#[derive(Serialize)]
pub struct RouterFacts {
    pub name: String,
    pub rule: String,
    pub state: String,
    pub error: Option<String>,
}

#[derive(Serialize)]
pub struct ServerFacts {
    pub backend: String,
    pub url: Option<String>,
    pub is_up: bool,
    pub active_requests: u32,
}

#[derive(Serialize)]
pub struct ReloadFacts {
    pub time: u64,
    pub is_refused: bool,
    pub errors: Vec<String>,
    pub warnings: Vec<String>,
}

impl Desk {
    pub fn overview(&self) -> Overview {
        let (snapshot, attempt) = (self.snapshot(), self.config.lock().latest.clone());
        let sites = snapshot.sites.iter().map(|site| SiteFacts {
            name: site.name.to_string(),
            hosts: site.hosts.iter().map(ToString::to_string).collect(),
            rules: site.rule_files().iter().map(|file| file.rule_count()).sum(),
            list: list_name(&snapshot, &site.name).ok().map(|name| name.to_string()),
            has_cache: site.routes.iter().any(|route| route.cache.is_some()),
        });
        let routers = snapshot.routers.0.iter().map(|status| RouterFacts {
            name: status.name.clone(),
            rule: status.rule.clone(),
            state: if status.is_disabled() { "disabled".to_owned() } else { status.state.to_string() },
            error: status.error.clone(),
        });
        let mut servers = Vec::new();
        for backend in snapshot.all_backends() {
            let facts = |url, is_up, active_requests| ServerFacts {
                backend: backend.name.clone(),
                url,
                is_up,
                active_requests,
            };
            servers.extend(backend.servers.iter().map(|server| {
                facts(Some(server.origin.clone()), server.vitals.is_up(), server.vitals.busy.load(Relaxed))
            }));
            servers.extend(backend.servers.is_empty().then(|| facts(None, false, 0)));
        }
        let (cluster, traffic) = self.sync.as_ref().map(|sync| sync.facts(self)).unzip();
        Overview {
            cluster,
            sites: sites.collect(),
            routers: routers.collect(),
            servers,
            certificates: self.shared.tls.as_ref().map(|tls| tls.expiries()).unwrap_or_default(),
            reload: ReloadFacts {
                time: journal::seconds(attempt.time),
                is_refused: attempt.is_refused,
                errors: attempt.report.errors.lines().collect(),
                warnings: attempt.report.warnings.lines().collect(),
            },
            last_publish: self
                .shared
                .publishes
                .latest()
                .map(|time| journal::now().saturating_sub(time.elapsed().as_secs())),
            traffic: traffic
                .unwrap_or_else(|| self.journal.gather().traffic.periods.iter().copied().collect()),
        }
    }
}
