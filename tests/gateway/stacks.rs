//! Three Compose projects with the same router names behind one gateway, on the real engine.

use std::collections::BTreeSet;
use std::sync::mpsc::{self, Receiver, TryRecvError};
use std::thread;

use serde_json::Value;

use crate::support::*;

const STACKS: [&str; 3] = ["a", "b", "c"];
const HOSTS: [(&str, &str); 2] = [("cm", "cm"), ("www", "rendering")];

#[test]
#[ignore = "needs Docker, docker-compose, busybox and curl"]
fn one_stack_is_stopped_restarted_and_scaled_while_the_others_never_fail() {
    let images = Images::with_gateway();
    let gateway = shared_gateway(&images);
    let visitor = Curl::new(gateway.https, &gateway.local_ca("gateway"));
    let api = Curl::new(gateway.admin, "");

    let projects = STACKS.map(|stack| {
        let project = Project::sitecore(&images, stack, gateway.network());
        visitor.wait_for(&format!("https://cm.{stack}.localhost/"), 503, "starting");
        assert_eq!(poll_as_up_ps1(&api), None, "an older stack's router must not end the wait");
        project.warm_up();
        eventually("up.ps1 goes on", || poll_as_up_ps1(&api).is_some());
        assert_eq!(poll_as_up_ps1(&api).unwrap(), format!("Host(`cm.{stack}.localhost`)"));
        wait_until_served(&visitor, stack);
        project
    });
    for stack in STACKS {
        let cm = visitor.get(&format!("https://cm.{stack}.localhost/"));
        assert_eq!(cm.header("strict-transport-security"), Some("max-age=31536000"), "{stack}");
    }

    let (churning, churned) = mpsc::channel();
    thread::scope(|scope| {
        let stream = scope.spawn(|| visit_without_fail(&visitor, &STACKS[1..], churned));
        // Dropped on a panic too, which ends the stream.
        let _churning = churning;
        churn(&projects[0], &visitor);
        assert!(!stream.is_finished(), "the stream must outlast the churn");
    });
}

/// The one that docs/docker.md starts, but blind to other tests' containers.
fn shared_gateway(images: &Images) -> Project<'_> {
    let constraint = "command:\n      - --providers.docker.constraints=Label(`test`, `${BUILD_IMAGE}`)";
    let text = repository_file("deploy/shared-gateway.yml").replace("command:", constraint);
    let gateway = Project::up(images, "front", &text);
    gateway.wait_until_healthy("gateway");
    gateway
}

/// The router's rule, once it is enabled. Any failure but 404 would abort the script.
fn poll_as_up_ps1(api: &Curl) -> Option<String> {
    let reply = api.get("http://localhost:8079/api/http/routers/cm-secure@docker");
    (reply.status() != 404).then(|| {
        let router: Value = serde_json::from_slice(&reply.body).unwrap();
        assert_eq!((reply.status(), &router["status"]), (200, &"enabled".into()));
        router["rule"].as_str().unwrap().to_owned()
    })
}

fn wait_until_served(visitor: &Curl, stack: &str) {
    for (host, role) in HOSTS {
        visitor.wait_for(&format!("https://{host}.{stack}.localhost/"), 200, &format!("{stack} {role} "));
    }
}

fn visit_without_fail(visitor: &Curl, stacks: &[&str], until: Receiver<()>) {
    while until.try_recv() == Err(TryRecvError::Empty) {
        for (stack, (host, role)) in stacks.iter().flat_map(|stack| HOSTS.map(|host| (stack, host))) {
            let reply = visitor.get(&format!("https://{host}.{stack}.localhost/"));
            let (status, text) = (reply.status(), reply.text());
            assert!(
                status == 200 && text.starts_with(&format!("{stack} {role} ")),
                "{host}.{stack}: {status} {text}"
            );
        }
    }
}

fn churn(project: &Project<'_>, visitor: &Curl) {
    project.compose(&["stop"]);
    visitor.wait_for("https://cm.a.localhost/", 503, "stopped");
    visitor.wait_for("https://www.a.localhost/", 503, "stopped");

    project.compose(&["start"]);
    wait_until_served(visitor, "a");

    for replicas in [3, 1] {
        project.compose(&["up", "-d", "--scale", &format!("rendering={replicas}")]);
        eventually(&format!("{replicas} replicas share the load"), || {
            let replies: Vec<_> = (0..12).map(|_| visitor.get("https://www.a.localhost/").text()).collect();
            replies.iter().all(|text| text.starts_with("a rendering "))
                && BTreeSet::from_iter(replies).len() == replicas
        });
    }
}
