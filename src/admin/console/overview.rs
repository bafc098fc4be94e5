//! The front page.

use axum::response::Response;
use maud::{Markup, html};

use super::layout::{OVERVIEW, Page, REDIRECTS};
use super::parts::{badge, counted, empty, link, number, sentence, time};
use crate::admin::desk::{ClusterFacts, Overview};
use crate::config::Role;
use crate::journal::{self, Period, Traffic};

const SOON: u64 = 14 * 86_400;
const CHART_HEIGHT: f64 = 40.0;

pub async fn show(page: Page) -> Response {
    page.serve(OVERVIEW, Role::Viewer, |desk, page| {
        let overview = desk.overview();
        let content = html! {
            (reload(&overview))
            (charts(&overview.traffic))
            @if let Some(cluster) = &overview.cluster { (nodes(cluster)) }
            (sites(&overview))
            @if !overview.routers.is_empty() { (routers(&overview)) }
            (servers(&overview))
            (certificates(&overview))
        };
        page.show(desk, OVERVIEW, content)
    })
    .await
}

fn reload(overview: &Overview) -> Markup {
    let reload = &overview.reload;
    let list = |lines: &[String]| html! { ul { @for line in lines { li { (sentence(line)) } } } };
    html! {
        p.lead {
            @if reload.is_refused { "The last change to the files, " (time(reload.time)) ", was refused. " }
            @else { "The config and rules were loaded " (time(reload.time)) ". " }
            @if let Some(published) = overview.last_publish { "The last publish was " (time(published)) "." }
            @else { "There has been no publish since the start." }
        }
        @if reload.is_refused {
            div.notice.bad role="alert" { div { strong { "The last good version keeps serving until this is mended." } (list(&reload.errors)) } }
        }
        @if !reload.warnings.is_empty() {
            details.notice.warn { summary { (counted(reload.warnings.len(), "warning")) " about the files" } (list(&reload.warnings)) }
        }
    }
}

fn charts(periods: &[Period]) -> Markup {
    let total = |count: fn(&Period) -> u64| periods.iter().map(count).sum::<u64>();
    let share = |hits: u64, lookups: u64| hits as f64 / lookups.max(1) as f64;
    let (hits, lookups) = (total(|period| period.hits), total(|period| period.lookups));
    let rate = if lookups == 0 { "–".to_owned() } else { format!("{:.0}%", 100.0 * share(hits, lookups)) };
    let of = |value: &dyn Fn(&Period) -> f64| periods.iter().map(value).collect::<Vec<_>>();
    html! {
        div.charts {
            (chart("Requests", &number(total(|period| period.requests)), "accent", &of(&|period| period.requests as f64), 1.0))
            (chart("Server errors", &number(total(|period| period.errors)), "bad", &of(&|period| period.errors as f64), 5.0))
            (chart("Cache hit rate", &rate, "accent", &of(&|period| share(period.hits, period.lookups)), 1.0))
        }
    }
}

/// The latest bar stands at the right. The top of the scale is at least `least_top`.
fn chart(title: &str, figure: &str, tone: &str, values: &[f64], least_top: f64) -> Markup {
    let top = values.iter().copied().fold(least_top, f64::max);
    let first = Traffic::PERIODS.saturating_sub(values.len());
    html! {
        figure.card.chart {
            figcaption { span.muted { (title) } strong { (figure) } }
            svg class=(tone) viewBox={ "0 0 " (Traffic::PERIODS) " " (CHART_HEIGHT) } preserveAspectRatio="none" aria-hidden="true" {
                @for (at, value) in (first..).zip(values) {
                    @let height = (value / top * CHART_HEIGHT * 10.0).ceil() / 10.0;
                    rect x=(at) y=(format!("{:.1}", CHART_HEIGHT - height)) width="0.72" height=(height) {}
                }
            }
            small { "Last " (Traffic::PERIODS as u64 * Traffic::SECONDS / 60) " minutes" }
        }
    }
}

fn nodes(cluster: &ClusterFacts) -> Markup {
    html! {
        @if !cluster.is_connected {
            p.notice.bad role="alert" { "Redis cannot be reached, so redirects cannot be edited, and the counts are this node's alone." }
        }
        section.card {
            h2 { "Nodes" }
            table {
                thead { tr { th { "Name" } th { "Version" } th { "Started" } th.number { "Requests" } th { "State" } } }
                tbody {
                    @for node in &cluster.nodes {
                        tr {
                            td {
                                (node.name) @if node.is_this_node { span.muted { " (this one)" } }
                                @for fault in &node.faults { small { (sentence(fault)) } }
                            }
                            td data-label="Version" { (node.version) }
                            td data-label="Started" { (time(node.started)) }
                            td.number data-label="Requests" { (number(node.requests)) }
                            td {
                                @if !node.is_up { (badge("bad", "silent")) }
                                @else if node.faults.is_empty() { (badge("good", "up")) }
                                @else { (badge("warn", "has a fault")) }
                            }
                        }
                    }
                }
            }
        }
    }
}

fn sites(overview: &Overview) -> Markup {
    html! {
        section.card {
            h2 { "Sites" }
            @if overview.sites.is_empty() { (empty("No sites yet", "A container with labels will show here when it starts.")) }
            @else {
                table {
                    thead { tr { th { "Name" } th { "Hosts" } th.number { "Rules" } th { "Cache" } } }
                    tbody {
                        @for site in &overview.sites {
                            tr {
                                td { a href=(link(REDIRECTS.path, &[("site", &site.name)])) { (site.name) } }
                                td { code { (site.hosts.join(", ")) } }
                                td.number data-label="Rules" { (number(site.rules)) }
                                td data-label="Cache" { @if site.has_cache { "On" } @else { span.muted { "Off" } } }
                            }
                        }
                    }
                }
            }
        }
    }
}

fn routers(overview: &Overview) -> Markup {
    html! {
        section.card {
            h2 { "Docker routers" }
            table {
                thead { tr { th { "Name" } th { "Rule" } th { "State" } } }
                tbody {
                    @for router in &overview.routers {
                        @let tone = match router.state.as_str() { "ready" => "good", "disabled" | "unhealthy" => "bad", _ => "warn" };
                        tr {
                            td { (router.name) }
                            td { code { (router.rule) } @if let Some(error) = &router.error { small { (sentence(error)) } } }
                            td { (badge(tone, &router.state)) }
                        }
                    }
                }
            }
        }
    }
}

fn servers(overview: &Overview) -> Markup {
    html! {
        section.card {
            h2 { "Backends" }
            @if overview.servers.is_empty() { (empty("No backends yet", "Each server will show here with its health.")) }
            @else {
                table {
                    thead { tr { th { "Backend" } th { "Server" } th { "Health" } } }
                    tbody {
                        @for server in &overview.servers {
                            tr {
                                td { (server.backend) }
                                td { code { (server.url.as_deref().unwrap_or("no server")) } }
                                td { @if server.is_up { (badge("good", "up")) } @else { (badge("bad", "down")) } }
                            }
                        }
                    }
                }
            }
        }
    }
}

fn certificates(overview: &Overview) -> Markup {
    html! {
        section.card {
            h2 { "Certificates" }
            @if overview.certificates.is_empty() { (empty("None to watch", "Those for .localhost and .test hosts renew themselves.")) }
            @else {
                table {
                    thead { tr { th { "Host" } th { "Ends" } } }
                    tbody {
                        @for (host, end) in &overview.certificates {
                            tr {
                                td { code { (host) } }
                                td {
                                    (time(*end)) " "
                                    @if *end < journal::now() { (badge("bad", "expired")) } @else if *end < journal::now() + SOON { (badge("warn", "soon")) }
                                }
                            }
                        }
                    }
                }
            }
        }
    }
}
