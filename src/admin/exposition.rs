//! `GET /metrics`. Labels come from the config and from fixed lists, never from a request.

use std::fmt;
use std::sync::atomic::Ordering::Relaxed;

use prometheus_client::collector::Collector;
use prometheus_client::encoding::{DescriptorEncoder, NoLabelSet, text};
use prometheus_client::metrics::MetricType::{self, Counter, Gauge, Histogram};
use prometheus_client::registry::Registry;

use crate::gateway::Shared;
use crate::metrics::{self, Meter, Reading};
use crate::upstream::Vitals;

pub const MEDIA_TYPE: &str = "application/openmetrics-text; version=1.0.0; charset=utf-8";

pub fn page(shared: &Shared) -> String {
    let (mut registry, mut page) = (Registry::with_prefix("foregate"), String::new());
    registry.register_collector(Box::new(Everything(shared.clone())));
    // A string has no write error.
    let _ = text::encode(&mut page, &registry);
    page
}

struct Everything(Shared);

impl Collector for Everything {
    fn encode(&self, encoder: DescriptorEncoder<'_>) -> fmt::Result {
        let mut page = Page(encoder);
        page.sites(&Meter::read_all())?;
        page.backends(&self.0)?;
        page.process(&self.0)
    }
}

impl fmt::Debug for Everything {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Everything")
    }
}

struct Page<'a>(DescriptorEncoder<'a>);

impl Page<'_> {
    fn sites(&mut self, sites: &[Reading]) -> fmt::Result {
        let statuses = sites.iter().flat_map(|site| {
            site.statuses.iter().map(|(status, count)| ([("site", &*site.site), ("status", status)], *count))
        });
        self.family(Counter, "requests", "Replies to visitors.", statuses)?;
        let outcomes = sites.iter().flat_map(|site| {
            site.outcomes
                .iter()
                .map(|(outcome, count)| ([("site", &*site.site), ("outcome", outcome)], *count))
        });
        self.family(Counter, "cache_requests", "Requests on routes that have a cache.", outcomes)?;
        let mut latency = self.0.encode_descriptor(
            "request_duration_seconds",
            "From a request's head to its reply's.",
            None,
            Histogram,
        )?;
        for site in sites.iter().filter(|site| !site.statuses.is_empty()) {
            let count = site.buckets.iter().map(|(_, count)| count).sum();
            latency.encode_family(&[("site", &*site.site)])?.encode_histogram::<NoLabelSet>(
                site.seconds,
                count,
                &site.buckets,
                None,
            )?;
        }
        Ok(())
    }

    fn backends(&mut self, shared: &Shared) -> fmt::Result {
        let backends = shared.live.snapshot().all_backends();
        let mut servers: Vec<_> = backends
            .iter()
            .flat_map(|backend| {
                backend.servers.iter().map(|server| {
                    ([("backend", &*backend.name), ("server", &*server.origin)], &*server.vitals)
                })
            })
            .collect();
        servers.sort_by_key(|(labels, _)| *labels);
        servers.dedup_by_key(|(labels, _)| *labels);
        let each =
            |read: fn(&Vitals) -> u64| servers.iter().map(move |(labels, vitals)| (*labels, read(vitals)));
        self.family(
            Gauge,
            "backend_up",
            "1 unless the server is ejected or fails its health check.",
            each(|vitals| vitals.is_up().into()),
        )?;
        self.family(
            Gauge,
            "backend_active_requests",
            "Requests under way.",
            each(|vitals| vitals.busy.load(Relaxed).into()),
        )?;
        self.family(
            Counter,
            "backend_requests",
            "Requests tried on the server.",
            each(|vitals| vitals.requests.load(Relaxed)),
        )?;
        self.family(
            Counter,
            "backend_failures",
            "Tries that got no answer.",
            each(|vitals| vitals.failures.load(Relaxed)),
        )?;
        let retries = backends
            .iter()
            .map(|backend| ([("backend", &*backend.name)], backend.balancer.retries.load(Relaxed)));
        self.family(Counter, "backend_retries", "Requests moved to another server.", retries)
    }

    fn process(&mut self, shared: &Shared) -> fmt::Result {
        let expiries = shared.tls.as_ref().map(|tls| tls.expiries()).unwrap_or_default();
        let expiries = expiries.iter().map(|(host, time)| ([("host", host.as_str())], *time));
        self.family(
            Gauge,
            "certificate_expiry_timestamp_seconds",
            "When the certificate that is served ends.",
            expiries,
        )?;
        let results = |good: &metrics::Count, bad: &metrics::Count| {
            [([("result", "ok")], good.get()), ([("result", "failed")], bad.get())]
        };
        self.family(
            Counter,
            "acme_orders",
            "Orders of certificates.",
            results(&metrics::CERTIFICATES_OBTAINED, &metrics::CERTIFICATE_FAILURES),
        )?;
        self.family(
            Counter,
            "reloads",
            "Changes to the config and its files.",
            results(&metrics::RELOADS, &metrics::REFUSED_RELOADS),
        )?;
        let connected = shared.cluster.iter().map(|_| ([], metrics::CLUSTER_CONNECTED.get()));
        self.family(Gauge, "cluster_connected", "1 while this node reaches Redis.", connected)?;
        let copies = shared.live.snapshot().copies_served as u64;
        [
            (
                Gauge,
                "config_faulty",
                "1 while the latest change stands refused.",
                metrics::CONFIG_FAULTY.get(),
            ),
            (Gauge, "stale_rule_files", "Faulty rule files whose last good copy is served.", copies),
            (Gauge, "cache_size_bytes", "What the cache holds.", shared.cache.size()),
            (
                Gauge,
                "connections",
                "Open connections, the admin listener's included.",
                metrics::CONNECTIONS.get(),
            ),
            (
                Counter,
                "refused_connections",
                "Closed for limits.connections_per_address.",
                metrics::REFUSED_CONNECTIONS.get(),
            ),
            (
                Counter,
                "accept_failures",
                "Failures to accept, as for lack of file descriptors.",
                metrics::ACCEPT_FAILURES.get(),
            ),
            (Counter, "dropped_log_lines", "Lines lost to a slow output.", metrics::DROPPED_LOG_LINES.get()),
            (Counter, "dropped_spans", "Spans that the collector did not get.", metrics::DROPPED_SPANS.get()),
        ]
        .into_iter()
        .try_for_each(|(kind, name, help, value)| self.family(kind, name, help, [([], value)]))
    }

    fn family<'l, const N: usize>(
        &mut self,
        kind: MetricType,
        name: &str,
        help: &str,
        samples: impl IntoIterator<Item = ([(&'l str, &'l str); N], u64)>,
    ) -> fmt::Result {
        let mut family = self.0.encode_descriptor(name, help, None, kind)?;
        samples.into_iter().try_for_each(|(labels, value)| match (kind, N) {
            (Counter, 0) => family.encode_counter::<NoLabelSet, _, u64>(&value, None),
            (Counter, _) => family.encode_family(&labels)?.encode_counter::<NoLabelSet, _, u64>(&value, None),
            (_, 0) => family.encode_gauge(&value),
            _ => family.encode_family(&labels)?.encode_gauge(&value),
        })
    }
}
