//! What a router's middlewares add up to.

use std::path::PathBuf;
use std::sync::Arc;

use http::HeaderName;

use super::header_options;
use super::labels::{Labels, definitions};
use super::options::Options;
use crate::access::{Cors, Networks, Users};
use crate::files::Place;
use crate::rules::read::middleware::Move;
use crate::wire::{HeaderRules, Scheme};

/// Bounds chains, which may name each other.
const MOST_APPLIED: usize = 64;
const KINDS: &str = "addPrefix, basicAuth, chain, compress, headers, ipAllowList, redirectRegex, redirectScheme and stripPrefix";

const COMPRESS_OPTIONS: [&str; 5] = [
    "compress.excludedcontenttypes",
    "compress.includedcontenttypes",
    "compress.minresponsebodybytes",
    "compress.defaultencoding",
    "compress.encodings",
];

#[derive(Default)]
pub struct Effects {
    pub allow: Vec<Networks>,
    pub auth: Option<Auth>,
    pub cors: Option<Arc<Cors>>,
    pub headers: HeaderRules,
    pub moves: Vec<(Place, Move)>,
    pub compress: bool,
    applied: usize,
}

pub struct Auth {
    pub users: Users,
    pub file: Option<PathBuf>,
    pub realm: String,
    pub keeps_header: bool,
    pub user_header: Option<HeaderName>,
}

impl Effects {
    /// Adds the middleware `name`, as a router on `user` means it.
    pub(super) fn add<'a>(
        &mut self,
        name: &str,
        user: &Labels<'a>,
        all: &[Labels<'a>],
        notes: &mut Vec<String>,
    ) -> Result<(), String> {
        self.applied += 1;
        if self.applied > MOST_APPLIED {
            return Err(format!(
                "its chains go round, or hold over {MOST_APPLIED} middlewares; shorten them"
            ));
        }
        let ((owner, options), others) = definitions(all, user, name, |labels| &labels.middlewares)?;
        let rival = others.iter().find(|(labels, other)| !labels.is_stopped() && !other.is_same_as(options));
        if let Some((rival, _)) = rival.filter(|_| !std::ptr::eq(owner, user)) {
            let (one, other) = (&owner.container.name, &rival.container.name);
            return Err(format!(
                "{one} and {other} define the middleware `{name}` differently; make them agree"
            ));
        }
        let kind = options.keys().next().and_then(|key| key.split('.').next()).unwrap_or_default();
        let mut step = None;
        match kind.to_ascii_lowercase().as_str() {
            "addprefix" => step = Some(Move::AddPrefix(options.required("addprefix.prefix")?.to_owned())),
            "basicauth" if self.auth.is_some() => {
                return Err("it has two basicAuth middlewares; join them".to_owned());
            }
            "basicauth" => self.auth = Some(auth(options)?),
            "chain" => {
                let names = listed(options, "chain.middlewares")?;
                names.iter().try_for_each(|name| self.add(name, owner, all, notes))?;
            }
            "compress" => {
                self.compress |= options.has_section("compress")?;
                options.pass_over(&COMPRESS_OPTIONS, notes);
            }
            "headers" => step = header_options::add(options, self, notes)?,
            "ipallowlist" | "ipwhitelist" => {
                let key = format!("{kind}.sourcerange");
                self.allow.push(
                    Networks::parse(&listed(options, &key)?).map_err(|cause| options.fault(&key, cause))?,
                );
            }
            "redirectregex" => {
                step = Some(Move::ByPattern {
                    pattern: options.required("redirectregex.regex")?.to_owned(),
                    replacement: options.required("redirectregex.replacement")?.to_owned(),
                    is_permanent: options.is_on("redirectregex.permanent")?,
                });
            }
            "redirectscheme" => {
                let scheme = Scheme::parse(options.required("redirectscheme.scheme")?);
                step = Some(Move::ToScheme {
                    scheme: scheme
                        .ok_or_else(|| options.fault("redirectscheme.scheme", "write http or https"))?,
                    port: options.number("redirectscheme.port")?,
                    is_permanent: options.is_on("redirectscheme.permanent")?,
                });
            }
            "stripprefix" => {
                // A request's path is never empty, so both values come to the same.
                options.flag("stripprefix.forceslash")?;
                step = Some(Move::StripPrefix(
                    listed(options, "stripprefix.prefixes")?.into_iter().map(str::to_owned).collect(),
                ));
            }
            _ => return Err(options.fault(kind, format!("Foregate lacks this middleware; it has {KINDS}"))),
        }
        if let Some(step) = step {
            step.check().map_err(|cause| options.fault(kind, cause))?;
            self.moves.push((Place::whole(&format!("middleware {name}")), step));
        }
        options.finish()
    }
}

fn listed<'a>(options: &Options<'a>, key: &str) -> Result<Vec<&'a str>, String> {
    Some(options.list(key))
        .filter(|items| !items.is_empty())
        .ok_or_else(|| options.fault(key, "it is missing; add it"))
}

fn auth(options: &Options<'_>) -> Result<Auth, String> {
    let mut users = Users::default();
    for line in options.list("basicauth.users") {
        users.add(line).map_err(|cause| {
            options.fault("basicauth.users", format!("{cause}, and double each `$` in a compose file"))
        })?;
    }
    let user_header = options.text("basicauth.headerfield").map(|name| HeaderRules::parse(name, ""));
    Ok(Auth {
        users,
        file: options.text("basicauth.usersfile").map(PathBuf::from),
        realm: options.text("basicauth.realm").unwrap_or("traefik").to_owned(),
        keeps_header: !options.is_on("basicauth.removeheader")?,
        user_header: user_header
            .transpose()
            .map_err(|cause| options.fault("basicauth.headerfield", cause))?
            .map(|(name, _)| name),
    })
}
