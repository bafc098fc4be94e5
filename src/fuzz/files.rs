//! What people write: the config, rule files, Traefik's flags and labels, and sheets.

use std::fs;

use serde_json::json;

use super::bodies::{assert_same, cut, head_of, transformed};
use super::{ask, check_report, header_lines, load, parts, request, save};
use crate::config::{self, Loader, Snapshot};
use crate::docker::Inventory;
use crate::docker::flags::Flags;
use crate::files::{Report, Sources, sheet, text};
use crate::rules::{Changes, Request};
use crate::wire::Url;
use crate::{cli, tls};

/// `foregate.toml`, a request, and a file that the config may name as `other`.
pub fn config(input: &[u8]) {
    let [text, asked, other] = parts(input);
    save("other", other);
    let _ = config::admin_settings(&save("admin.toml", text), &["listen", "token"]);
    if let Some(snapshot) = load(text) {
        let (visit, fields) = request(asked);
        ask(&snapshot, &visit, &fields);
    }
}

/// A rule file in any format, and a request.
pub fn rules(input: &[u8]) {
    let [file, asked] = parts(input);
    if let Some(snapshot) = site_with_rules(file) {
        let (visit, fields) = request(asked);
        ask(&snapshot, &visit, &fields);
    }
}

/// A web.config, a request, its reply's header lines and page, and a file to include as `other`.
pub fn iis(input: &[u8]) {
    let [file, asked, reply, page, other] = parts(input);
    save("other", other);
    let Some(snapshot) = site_with_rules(file) else { return };
    let (visit, fields) = request(asked);
    ask(&snapshot, &visit, &fields);

    let route = &snapshot.sites[0].routes[0];
    let (request, changes) = (Request::new(&visit, &fields), Changes::default());
    route.rules.distinction(request, &changes);
    let edited = |longest_piece| {
        let mut head = head_of("text/html");
        head.headers.extend(header_lines(reply));
        let edits = route.rules.edit_reply(request, &changes, head.status, &mut head.headers);
        transformed(route, &visit, &fields, head, edits, cut(page, longest_piece))
    };
    if route.rules.edits_replies() && !page.is_empty() {
        assert_same(&edited(None), &edited(Some(3)), "the output depends on the cuts");
    }
}

fn site_with_rules(file: &[u8]) -> Option<Snapshot> {
    save("rules", file);
    load(
        r#"
        limits.rule_file_size = "1MiB"
        backend.cm.servers = ["http://cm.internal"]
        site = [{ hosts = ["shop.test", "*.shop.test"], backend = "cm", rules = ["rules"], web_root = "root" }]
        "#,
    )
}

/// A container's labels and Traefik's flags, one to a line, and a request.
pub fn traefik(input: &[u8]) {
    let [labels, flags, asked] = parts(input);
    let flags = String::from_utf8_lossy(flags);
    let flags: Vec<_> = ["--providers.docker"].into_iter().chain(flags.lines()).map(str::to_owned).collect();
    let Ok(flags) = Flags::parse(&flags) else { return };
    let mut loader = Loader::of_flags(flags);
    let base = loader.load().snapshot.unwrap();

    let labels = String::from_utf8_lossy(labels);
    let labels: serde_json::Value = labels.lines().filter_map(|line| line.split_once('=')).collect();
    let summary = json!({
        "Id": "0123456789ab",
        "Names": ["/shop"],
        "State": "running",
        "Labels": labels,
        "Ports": [{ "PrivatePort": 3000, "Type": "tcp" }],
        "NetworkSettings": { "Networks": { "default": { "IPAddress": "192.0.2.1" } } },
    });
    let mut inventory = Inventory::default();
    inventory
        .containers
        .push(serde_json::from_value::<bollard::models::ContainerSummary>(summary).unwrap().into());
    let (snapshot, report, _) = loader.add_containers(&base, &inventory);
    check_report(&report);
    snapshot.routers.all_as_json();
    let (visit, fields) = request(asked);
    ask(&snapshot, &visit, &fields);
}

/// A file, read as text, as a sheet, as a list for `foregate test`, and as a list of certificates.
pub fn sheets(input: &[u8]) {
    let mut report = Report::default();
    if sheet::is_workbook(input) {
        let Ok(mut workbook) = sheet::Workbook::open(input.to_vec(), 1 << 20) else { return };
        for name in workbook.sheet_names() {
            let _ = workbook.for_each_row(&name, |_, _| {});
        }
        return;
    }
    if let Ok(text) = text::decode(input.to_vec(), &"file".into(), &mut report) {
        assert!(!text.contains(['\r', '\0']));
        check_rows(&text);
    }
    let list = save("list.yml", input);
    cli::count_expectations(&list, &mut report);
    tls::named_files(&list, &mut Sources::default(), &mut report);
    fs::rename(&list, list.with_extension("toml")).unwrap();
    tls::named_files(&list.with_extension("toml"), &mut Sources::default(), &mut report);
    check_report(&report);
}

/// A quote anywhere hands the text to the CSV reader, which must find the rows that our shortcut does.
fn check_rows(text: &str) {
    let separator = sheet::separator(text, |cells| cells.iter().filter_map(|cell| Url::parse(cell)).count());
    let rows = |text: &str| {
        let mut rows = Vec::new();
        sheet::for_each_row(text, separator, |line, cells| rows.push(format!("{line}: {cells:?}")));
        rows
    };
    let quick = rows(text);
    // The CSV reader drops a second byte-order mark, which the shortcut trims from its cell.
    if !text.contains('"') && !text.starts_with('\u{FEFF}') {
        let mut slow = rows(&format!("{text}\n\"\""));
        slow.pop();
        assert_eq!(quick, slow);
    }
}
