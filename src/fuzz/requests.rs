//! Addresses and header fields.

use std::sync::LazyLock;

use http::{HeaderMap, Response, StatusCode, header};

use super::{ask, bodies, header_lines, is_spelled_safely, load, on_shop, parts, request};
use crate::access::{self, PasswordHash, Users};
use crate::cache::{self, Address, Subject};
use crate::config::Snapshot;
use crate::sitecore::{glob, marketing, paths};
use crate::wire::{Accepted, Secret, Url, Visit, headers, is_under, listening_address, percent, spelling};
use crate::{log, transform};

static SITES: LazyLock<Snapshot> = LazyLock::new(|| {
    let config = r#"
        listen = { http = ":80", https = ":443", trusted_proxies = ["127.0.0.0/8", "10.0.0.0/8"] }
        backend.public.servers = ["http://cm.internal"]
        backend.private.servers = ["http://private.internal"]

        [[site]]
        hosts = ["shop.test", "*.shop.test"]
        backend = "public"
        links = { "http://cm.internal" = "/" }
        html = { lazy_images = true }
        cache = { preview_keys = ["{ab-12}"] }
        route = [
            { path = "/sitecore", backend = "private", allow = ["10.0.0.0/8"] },
            { path = "/ext", mount = true, cache = { ttl = "1h", force = true } },
            { path = "/tidy", canonical = { https = true, lowercase = true, trailing_slash = "remove" } },
        ]
    "#;
    load(config).unwrap()
});

/// An address, and a reference to resolve against it.
pub fn url(input: &[u8]) {
    let [address, reference] = parts(input).map(String::from_utf8_lossy);
    check_escapes(&address);
    let _ = (listening_address(&address), access::network(&address), Address::parse(&address));
    assert!(glob(&address, &address));
    paths::is_within(&reference, &address);

    let url = Url::parse(&address).unwrap_or_else(|| on_shop(&address));
    check_spelling(&url);
    url.join(&reference).iter().for_each(check_spelling);
    assert!(Url::parse(&url.with_reference(&reference).spelled()).unwrap().has_same_origin(&url));
    assert!(marketing::stripped(&url).is_none_or(|plain| marketing::stripped(&plain).is_none()));

    let logged =
        log::without_secrets(&format!("{}?{}&token=x", url.path, url.query.as_deref().unwrap_or_default()));
    assert!(logged.ends_with("&token=***"));

    let tidy = spelling::tidied(&url.path).unwrap_or_else(|| url.path.clone());
    assert!(tidy.starts_with('/') && !spelling::climbs(&tidy), "{tidy}");
    let answer = ask(&SITES, &Visit::offline(url, 80), &HeaderMap::new());
    assert!(answer.backend.is_none() || !is_under(&tidy, "/sitecore"), "{tidy} got past `allow`");
}

fn check_escapes(text: &str) {
    let (decoded, spelled): (String, String) = percent::characters(text).unzip();
    assert_eq!((&*decoded, &*spelled), (&*percent::decode(text), text));
    assert!(percent::lowercase(text).eq_ignore_ascii_case(text));
    let escaped = percent::escape_illegal(text);
    assert!(is_spelled_safely(&escaped) && percent::escape_illegal(&escaped) == escaped);
}

fn check_spelling(url: &Url) {
    let spelled = url.spelled();
    let again = Url::parse(&spelled).unwrap();
    assert!(is_spelled_safely(&spelled) && again.spelled() == spelled && again.is_same_page(url));
}

/// A request, its reply's status and header lines, and a line of a password file.
pub fn fields(input: &[u8]) {
    let [asked, reply, user] = parts(input);
    let (visit, mut asked) = request(asked);
    ask(&SITES, &visit, &asked);
    let accepted = Accepted::of(&asked);
    assert!(accepted.allows(accepted.best()));
    transform::validators_for_backend(&asked, bodies::VERSION);
    Secret::try_from("secret".to_owned()).unwrap().is_bearer_of(&asked);
    check_password(&String::from_utf8_lossy(user), &asked);

    let (mut head, ()) = Response::new(()).into_parts();
    head.status = reply.get(..3).and_then(|code| StatusCode::from_bytes(code).ok()).unwrap_or_default();
    head.headers = header_lines(reply);
    for route in &SITES.sites[0].routes {
        let subject = Subject { visit: &visit, headers: &asked, site: &route.site, url: &visit.url };
        cache::fuzz::store_and_answer(route.cache.as_ref().unwrap(), subject, head.clone());
        bodies::transformed(route, &visit, &asked, head.clone(), Vec::new(), Vec::new());
    }

    headers::remove_hop_by_hop(&mut asked);
    assert!(!asked.contains_key(header::CONNECTION) && !asked.contains_key(header::TRANSFER_ENCODING));
}

fn check_password(line: &str, asked: &HeaderMap) {
    let _ = Users::default().add(line);
    let hash = line.split_once(':').and_then(|(_, hash)| PasswordHash::parse(hash));
    // bcrypt is slow by design, and not ours.
    if let Some((_, password)) = access::credentials(asked)
        && let Some(hash) = hash.filter(|hash| !matches!(hash, PasswordHash::Bcrypt(_)))
    {
        hash.fits(&password);
    }
}
