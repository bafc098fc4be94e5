//! The options of the `headers` middleware.

use http::header::{self, HeaderName, HeaderValue};

use super::middleware::Effects;
use super::options::Options;
use super::rule;
use crate::access::Cors;
use crate::rules::read::middleware::Move;
use crate::wire::{HeaderRules, Scheme};

type Fields = Vec<(HeaderName, HeaderValue)>;

/// An option that is true or false, and the header that it stands for.
const SWITCHES: [(&str, &str, &str); 3] = [
    ("framedeny", "x-frame-options", "DENY"),
    ("contenttypenosniff", "x-content-type-options", "nosniff"),
    ("browserxssfilter", "x-xss-protection", "1; mode=block"),
];
/// An option that gives a header's value.
const VALUES: [(&str, &str); 8] = [
    ("customframeoptionsvalue", "x-frame-options"),
    ("custombrowserxssvalue", "x-xss-protection"),
    ("contentsecuritypolicy", "content-security-policy"),
    ("contentsecuritypolicyreportonly", "content-security-policy-report-only"),
    ("referrerpolicy", "referrer-policy"),
    ("permissionspolicy", "permissions-policy"),
    ("featurepolicy", "feature-policy"),
    ("publickey", "public-key-pins"),
];

/// Gives the redirect that v2's `sslRedirect` asks for.
pub fn add(
    options: &Options<'_>,
    effects: &mut Effects,
    notes: &mut Vec<String>,
) -> Result<Option<Move>, String> {
    let field = |key: &str, name: &str, value: &str| {
        HeaderRules::parse(name, value).map_err(|cause| options.fault(key, cause))
    };
    let custom = |key: &str| {
        options
            .under(key)
            .into_iter()
            .map(|(name, value)| field(key, name, value))
            .collect::<Result<Fields, _>>()
    };
    effects.headers.request.extend(custom("headers.customrequestheaders")?);

    let mut response = custom("headers.customresponseheaders")?;
    for (key, name, value) in SWITCHES.map(|(key, name, value)| (format!("headers.{key}"), name, value)) {
        response.extend(options.is_on(&key)?.then(|| field(&key, name, value)).transpose()?);
    }
    for (key, name) in VALUES.map(|(key, name)| (format!("headers.{key}"), name)) {
        response.extend(
            options
                .text(&key)
                .filter(|value| !value.is_empty())
                .map(|value| field(&key, name, value))
                .transpose()?,
        );
    }
    let is_development = options.is_on("headers.isdevelopment")?;
    let seconds = options.number("headers.stsseconds")?.unwrap_or(0);
    let hsts = HeaderRules::hsts(
        seconds,
        options.is_on("headers.stsincludesubdomains")?,
        options.is_on("headers.stspreload")?,
    );
    match options.is_on("headers.forcestsheader")? {
        _ if seconds == 0 || is_development => {}
        true => response.push((header::STRICT_TRANSPORT_SECURITY, hsts)),
        false => drop(effects.headers.hsts.get_or_insert(hsts)),
    }
    // A reply passes the middlewares backwards, so the first has the last word.
    effects.headers.response.splice(..0, response);

    if options.keys().any(|key| key.to_ascii_lowercase().starts_with("headers.accesscontrol")) {
        effects.cors.get_or_insert(cors(options)?.into());
    }
    // `Vary: Origin` always goes with CORS.
    options.flag("headers.addvaryheader")?;
    options.pass_over(&["headers.hostsproxyheaders", "headers.sslproxyheaders"], notes);
    let is_temporary = options.is_on("headers.ssltemporaryredirect")?;
    let redirects = (options.is_on("headers.sslredirect")? || is_temporary) && !is_development;
    Ok(redirects.then_some(Move::ToScheme { scheme: Scheme::Https, port: None, is_permanent: !is_temporary }))
}

fn cors(options: &Options<'_>) -> Result<Cors, String> {
    let listed = |option: &str, name: &str| {
        let key = format!("headers.accesscontrol{option}");
        let items = options.list(&key);
        let field = (!items.is_empty())
            .then(|| HeaderRules::parse(&format!("access-control-{name}"), &items.join(",")));
        field.transpose().map_err(|cause| options.fault(&key, cause))
    };
    let credentials = options.is_on("headers.accesscontrolallowcredentials")?;
    let credentials =
        credentials.then(|| (header::ACCESS_CONTROL_ALLOW_CREDENTIALS, HeaderValue::from_static("true")));
    let max_age = options
        .number::<u64>("headers.accesscontrolmaxage")?
        .map(|seconds| (header::ACCESS_CONTROL_MAX_AGE, seconds.into()));
    let for_preflights = [
        credentials.clone(),
        max_age,
        listed("allowmethods", "allow-methods")?,
        listed("allowheaders", "allow-headers")?,
    ];
    let patterns = options.list("headers.accesscontrolalloworiginlistregex").into_iter().map(|source| {
        rule::pattern(source, false)
            .map_err(|cause| options.fault("headers.accesscontrolalloworiginlistregex", cause))
    });
    Ok(Cors {
        origins: options
            .list("headers.accesscontrolalloworiginlist")
            .into_iter()
            .map(str::to_owned)
            .collect(),
        origin_patterns: patterns.collect::<Result<_, _>>()?,
        for_preflights: for_preflights.into_iter().flatten().collect(),
        for_others: [credentials, listed("exposeheaders", "expose-headers")?].into_iter().flatten().collect(),
    })
}
