//! `foregate explain`

use std::path::Path;

use http::{HeaderName, HeaderValue, Method};

use super::{Fault, say};
use crate::gateway;
use crate::wire::Url;

#[derive(clap::Args)]
pub struct Arguments {
    /// A full URL, such as https://www.shop.test/About/
    #[arg(value_parser = parse_url)]
    url: Url,
    /// The request's method
    #[arg(long, default_value = "GET", value_parser = |name: &str| name.to_ascii_uppercase().parse::<Method>())]
    method: Method,
    /// A request header; may be repeated
    #[arg(long = "header", value_name = "'NAME: VALUE'", value_parser = parse_header)]
    headers: Vec<(HeaderName, HeaderValue)>,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

pub fn run(config: &Path, arguments: Arguments) -> Result<(), Fault> {
    let Arguments { url, method, headers, json } = arguments;
    let snapshot = super::load(config)?;
    let explanation = gateway::explain(&snapshot, &url, method.clone(), headers.into_iter().collect());
    if json {
        say(serde_json::to_string_pretty(&explanation)?);
    } else {
        say(format_args!("{method} {url}\n{explanation}"));
    }
    Ok(())
}

fn parse_url(text: &str) -> Result<Url, &'static str> {
    Url::parse(text).ok_or("write a full URL, starting with http:// or https://")
}

fn parse_header(text: &str) -> Result<(HeaderName, HeaderValue), &'static str> {
    let field = text
        .split_once(':')
        .and_then(|(name, value)| Some((name.trim().parse().ok()?, value.trim().parse().ok()?)));
    field.ok_or("write it as in 'Referer: https://other.test/'")
}
