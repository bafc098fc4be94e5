//! The repository's docker-compose.yml on the real engine, and the README's tour.

use std::process::Command;

use serde_json::Value;

use crate::support::*;

#[test]
#[ignore = "needs Docker, docker-compose, busybox and curl"]
fn one_command_brings_up_what_the_readme_tours() {
    let images = Images::new();
    let project = Project::of_file(&images, "samples", "docker-compose.yml").started();
    project.wait_until_healthy("gateway");
    let authority = project.local_ca("gateway");
    let visitor = Curl::new(project.https, &authority);
    for stack in ["shop", "journal", "travel"] {
        visitor.wait_for(&format!("https://www.{stack}.localhost/products/1"), 200, "<h1");
        visitor.wait_for(&format!("https://{stack}.cm.localhost/sitecore"), 200, "Content editor");
    }
    visitor.wait_for("https://www.shop.localhost/sitecore", 200, "Content editor");
    take_the_tour(project.http, project.https, project.admin);

    let first = project.container("gateway");
    let processes = docker(&["top", &first, "-o", "uid,pid"]);
    assert_eq!(processes.split_whitespace().nth(2), Some("65532"), "{processes}");

    project.compose(&["rm", "--stop", "--force", "-v", "gateway"]);
    project.compose(&["up", "-d", "gateway"]);
    assert_ne!(project.container("gateway"), first);
    visitor.wait_for("https://www.shop.localhost/", 200, "<h1");
    assert_eq!(project.local_ca("gateway"), authority);
}

#[test]
#[ignore = "needs curl"]
fn the_readmes_tour_also_works_against_the_demo() {
    let demo = Gateway::demo();
    let [http, https, admin] = ["http", "https", "admin http"].map(|kind| demo.address(kind).port());
    take_the_tour(http, https, admin);
}

fn take_the_tour(http: u16, https: u16, admin: u16) {
    let readme = repository_file("README.md");
    let printed = readme.lines().filter(|line| line.starts_with("curl ")).map(|line| {
        let line = line.replace(":8080/", &format!(":{http}/")).replace(":8079/", &format!(":{admin}/"));
        let output = Command::new("sh").args(["-c", &line]).env("no_proxy", "*").output().unwrap();
        assert!(output.status.success() && output.stderr.is_empty(), "{line}: {output:?}");
        String::from_utf8(output.stdout).unwrap().replace('\r', "")
    });
    let [redirect, images, miss, hit, publish, fresh, explained] =
        printed.collect::<Vec<_>>().try_into().unwrap();

    let about = format!("https://www.shop.localhost:{https}/company/about");
    assert!(redirect.contains(&format!("\nlocation: {about}\n")), "{redirect}");
    assert_eq!(images.lines().map(|tag| tag.contains("data-src")).collect::<Vec<_>>(), [false, true, true]);
    for (page, status, edition) in [(miss, STORED, 1), (hit, HIT, 1), (fresh, STORED, 2)] {
        assert!(
            page.starts_with(&format!("cache-status: {status}\n<h1><small>Edition {edition}<")),
            "{page}"
        );
    }
    assert_eq!(publish, "Published edition 2.\n");
    assert_eq!(serde_json::from_str::<Value>(&explained).unwrap()["location"], about);
    assert!(explained.contains("rules/shop.csv"), "{explained}");
}
