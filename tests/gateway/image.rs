//! The image on the real engine: in Traefik's place, and with no arguments.

use crate::support::*;

const CERTS_CONFIG: &str = r"tls:
  certificates:
    - certFile: C:\etc\traefik\certs\_wildcard.a.localhost.pem
      keyFile: C:\etc\traefik\certs\_wildcard.a.localhost-key.pem
";

#[test]
#[ignore = "needs Docker, docker-compose, busybox and curl"]
fn it_takes_sitecores_stock_command_and_certificates() {
    let images = Images::with_gateway();
    let authority = Authority::new();
    let pair = authority.issue("*.a.localhost");
    images.context.write("traefik/config/dynamic/certs_config.yaml", CERTS_CONFIG);
    images.context.write("traefik/certs/_wildcard.a.localhost.pem", pair.certificate);
    images.context.write("traefik/certs/_wildcard.a.localhost-key.pem", pair.key);
    let gateway = Project::up(&images, "front", &repository_file("tests/data/docker/in-traefiks-place.yml"));
    gateway.wait_until_healthy("traefik");

    let stack = Project::sitecore(&images, "a", &format!("{}_default", gateway.name));
    stack.warm_up();
    Curl::new(gateway.https, &authority.pem()).wait_for("https://cm.a.localhost/", 200, "a cm ");
    let router = Curl::new(gateway.admin, "").get("http://localhost/api/http/routers/cm-secure@docker");
    assert!(router.text().contains(r#""status":"enabled""#), "{}", router.text());
    let log = gateway.compose(&["logs"]);
    assert!(log.contains("listening on") && !log.contains("not honoured"), "{log}");
}

#[test]
#[ignore = "needs Docker, docker-compose, busybox and curl"]
fn a_network_out_of_reach_is_reported_with_a_remedy_that_works() {
    // The gateway, on its default config, and a container that shares no network with it.
    const APART: &str = "
services:
  gateway:
    image: ${FOREGATE_IMAGE}
    ports: ['127.0.0.1:${FOREGATE_HTTPS_PORT}:443']
    group_add: ['${DOCKER_GID}']
    volumes: ['/var/run/docker.sock:/var/run/docker.sock']
  web:
    image: ${BUILD_IMAGE}
    command: [sh, -c, 'echo reached > /index.html && exec httpd -f']
    networks: [apart]
    labels: { foregate.hosts: '${BUILD_IMAGE}.localhost', foregate.port: '80' }
networks:
  apart:
";
    let images = Images::with_gateway();
    let project = Project::up(&images, "apart", APART);
    project.wait_until_healthy("gateway");
    let visitor = Curl::new(project.https, &project.local_ca("gateway"));
    let url = format!("https://{}.localhost/", images.name);
    visitor.wait_for(&url, 503, "log has the remedy");

    // This gateway sees other tests' containers too, and reports those as well.
    let start = format!("docker network connect {}_apart ", project.name);
    let remedy = || {
        let log = project.compose(&["logs", "gateway"]);
        log.split('`').find(|quoted| quoted.starts_with(&start)).map(str::to_owned)
    };
    eventually("the remedy is in the log", || remedy().is_some());
    docker(&remedy().unwrap().split(' ').skip(1).collect::<Vec<_>>());
    visitor.wait_for(&url, 200, "reached");
}
