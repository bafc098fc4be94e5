//! The Compose file and the Kubernetes manifests in deploy/cluster/.

use std::process::Command;

use serde_json::{Value, json};

use crate::support::*;

const SECRET: &str = "the-same-for-everything";
const SECRETS: [&str; 4] = ["REDIS_PASSWORD", "CLUSTER_SECRET", "FOREGATE_TOKEN", "PUBLISH_SECRET"];

/// All the files, as one stream of documents.
fn manifests() -> String {
    let folder =
        std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/deploy/cluster/kubernetes")).unwrap();
    let texts: Vec<_> = folder.map(|entry| std::fs::read_to_string(entry.unwrap().path()).unwrap()).collect();
    texts.join("---\n")
}

fn resources() -> Vec<Value> {
    serde_saphyr::from_multiple(&manifests()).unwrap()
}

#[cfg(unix)]
fn resource(kind: &str, name: &str) -> Value {
    resources()
        .into_iter()
        .find(|resource| resource["kind"] == kind && resource["metadata"]["name"] == name)
        .unwrap()
}

/// The validator exits with 0 on a kind that it does not know, so its passes are counted.
fn validate(manifests: &str) -> Result<(), String> {
    let folder = Folder::empty().with("all.yaml", manifests);
    let output = Command::new("kubernetes-validate").arg("--strict").arg(folder.path("all.yaml")).output();
    let output = output.expect("kubernetes-validate is installed");
    let text = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
    let have_all_passed = text.matches(" passed for resource ").count() == resources().len();
    (output.status.success() && have_all_passed).then_some(()).ok_or(text)
}

#[test]
#[ignore = "needs kubernetes-validate, from PyPI"]
fn the_manifests_fit_the_kubernetes_schema_and_faulty_ones_do_not() {
    assert_eq!(validate(&manifests()), Ok(()));
    for (old, new, news) in [
        ("startupProbe", "startProbe", "'startProbe' was unexpected"),
        ("replicas: 3", "replicas: three", "'three' is not of type"),
        ("policy/v1", "policy/v0", "Couldn't find schema"),
    ] {
        let report = validate(&manifests().replace(old, new)).unwrap_err();
        assert!(report.contains(news), "{report}");
    }
}

/// A pod's /etc/foregate.
#[cfg(unix)]
struct Pod(Folder);

#[cfg(unix)]
impl Pod {
    fn new() -> Self {
        let file = |map, name: &str| resource("ConfigMap", map)["data"][name].as_str().unwrap().to_owned();
        let folder = Folder::empty()
            .with("config/foregate.toml", file("foregate", "foregate.toml"))
            .with("seed/redirects.csv", file("foregate-list", "redirects.csv"));
        std::fs::create_dir(folder.path("certs")).unwrap();
        Self(folder)
    }

    /// Runs the init container's command, and gives the list.
    fn seed(&self) -> String {
        let container = &resource("StatefulSet", "foregate")["spec"]["template"]["spec"]["initContainers"][0];
        let words: Vec<String> = serde_json::from_value(container["command"].clone()).unwrap();
        assert!(
            Command::new(&words[0])
                .args(&words[1..])
                .current_dir(self.0.path(""))
                .status()
                .unwrap()
                .success()
        );
        std::fs::read_to_string(self.0.path("data/lists/redirects.csv")).unwrap()
    }
}

#[test]
#[cfg(unix)]
fn the_config_in_the_manifests_passes_check() {
    let pod = Pod::new();
    pod.seed();
    let mut check = pod.0.command(&["check", "--config", "config/foregate.toml"]);
    let output = check.envs(SECRETS.map(|name| (name, SECRET))).output().unwrap();
    let text = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
    assert!(output.status.success() && !text.contains("warning:"), "{text}");
}

#[test]
#[cfg(unix)]
fn the_init_container_copies_the_list_again_only_once_it_has_changed() {
    let pod = Pod::new();
    assert!(pod.seed().contains("/about-us"));
    pod.0.write("data/lists/redirects.csv", "edited");
    assert_eq!(pod.seed(), "edited");
    pod.0.write("seed/redirects.csv", "deployed");
    assert_eq!(pod.seed(), "deployed");
    pod.0.write("data/lists/redirects.csv", "edited again");
    assert_eq!(pod.seed(), "edited again");
}

#[test]
#[ignore = "needs Docker, docker-compose, busybox and redis-server"]
fn the_compose_file_starts_two_gateways_that_act_as_one_and_keep_their_edits() {
    let images = Images::with_gateway().and_redis();
    let [http, https, admin] = [(); 3].map(|()| free_port());
    let project = Project::of_file(&images, "cluster", "deploy/cluster/compose.yml")
        .with_variable("SEED_IMAGE", &images.name)
        .with_variable("FOREGATE_HTTP_PORT_2", http)
        .with_variable("FOREGATE_HTTPS_PORT_2", https)
        .with_variable("FOREGATE_ADMIN_PORT_2", admin);
    let project = SECRETS.iter().fold(project, |project, name| project.with_variable(name, SECRET)).started();
    ["gateway-1", "gateway-2", "redis", "shop"]
        .iter()
        .for_each(|service| project.wait_until_healthy(service));

    let visit = |path: &str| try_send(http, &get(&format!("www.shop.localhost{path}")));
    let is_redirected = |path| visit(path).is_ok_and(|reply| reply.status() == 301);
    let call = |path: &str, body: Value| {
        let request = request("POST", &format!("localhost/api/{path}")).with_body(body.to_string());
        try_send(project.admin, &request.with("Authorization", &format!("Bearer {SECRET}"))).unwrap()
    };
    eventually("an edit is taken", || {
        call("sites/shop/redirects", json!({ "from": "/edited", "to": "/" })).status() == 201
    });
    eventually("the other gateway has it", || is_redirected("/edited") && is_redirected("/about-us"));
    eventually("a page is cached", || visit("/").unwrap().cache_status() == HIT);
    assert_eq!(call("purge", json!({})).json()["cluster"], "sent");
    eventually("the page is purged", || visit("/").unwrap().cache_status() == STORED);

    project.compose(&["stop", "gateway-1", "gateway-2"]);
    project.compose(&["restart", "redis"]);
    let redis = project.container("redis");
    eventually("Redis has its data", || {
        docker(&["exec", &redis, "sh", "-c", "redis-cli keys '*' || true"]).contains("foregate:production:")
    });
    assert!(docker(&["exec", &redis, "env", "-u", "REDISCLI_AUTH", "redis-cli", "ping"]).contains("NOAUTH"));
    images.context.write("deploy/cluster/config/redirects.csv", "from,to,status\n/deployed,/,301\n");
    project.compose(&["up", "-d"]);
    eventually("the new list has the edit on top", || {
        ["/deployed", "/edited", "/about-us"].map(is_redirected) == [true, true, false]
    });
}
