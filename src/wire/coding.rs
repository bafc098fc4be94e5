//! Content codings, and which of them a visitor accepts.

use http::{HeaderMap, HeaderValue, header};

use super::headers;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Coding {
    Identity,
    Brotli,
    Gzip,
    Zstd,
}

impl Coding {
    /// In the order that we prefer them.
    const COMPRESSED: [Self; 3] = [Self::Brotli, Self::Gzip, Self::Zstd];

    /// The coding of a message; `None` if it is one that we cannot decode.
    pub fn of(headers: &HeaderMap) -> Option<Self> {
        let mut names = headers::list(headers, header::CONTENT_ENCODING);
        match (names.next(), names.next()) {
            (None, _) => Some(Self::Identity),
            (Some(name), None) => Self::parse(name),
            _ => None,
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Identity => "identity",
            Self::Brotli => "br",
            Self::Gzip => "gzip",
            Self::Zstd => "zstd",
        }
    }

    fn parse(name: &str) -> Option<Self> {
        if name.eq_ignore_ascii_case("x-gzip") {
            return Some(Self::Gzip);
        }
        let mut all = Self::COMPRESSED.into_iter().chain([Self::Identity]);
        all.find(|coding| name.eq_ignore_ascii_case(coding.name()))
    }
}

/// A request's `Accept-Encoding`, as a weight in thousandths for each coding.
#[derive(Clone, Copy, Debug)]
pub struct Accepted([u16; 4]);

impl Accepted {
    pub fn of(headers: &HeaderMap) -> Self {
        let mut named = [None; 4];
        let mut others = 0;
        for item in headers::list(headers, header::ACCEPT_ENCODING) {
            let (name, parameter) = item.split_once(';').unwrap_or((item, ""));
            let quality = parameter.split_once('=').map(|(_, q)| q.trim().parse());
            let weight = (quality.and_then(Result::ok).unwrap_or(1.0_f32) * 1000.0) as u16;
            match Coding::parse(name.trim()) {
                Some(coding) => named[coding as usize] = Some(weight),
                None if name.trim() == "*" => others = weight,
                None => {}
            }
        }
        Self(named.map(|weight| weight.unwrap_or(others)))
    }

    /// Plain bytes always do: a reply is better than a 406.
    pub fn allows(self, coding: Coding) -> bool {
        coding == Coding::Identity || self.0[coding as usize] > 0
    }

    pub fn best(self) -> Coding {
        let allowed = self.compressed().rev();
        let best = allowed.max_by_key(|coding| self.0[*coding as usize]);
        best.unwrap_or(Coding::Identity)
    }

    /// What to ask a backend for: only codings that both we and the visitor can read.
    pub fn to_header(self) -> HeaderValue {
        let names: Vec<_> = self.compressed().map(Coding::name).collect();
        if names.is_empty() {
            return HeaderValue::from_static("identity");
        }
        headers::value(names.join(", "))
    }

    fn compressed(self) -> impl DoubleEndedIterator<Item = Coding> {
        let all = Coding::COMPRESSED.into_iter();
        all.filter(move |coding| self.allows(*coding))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_heaviest_coding_wins_and_brotli_wins_ties() {
        for (field, best) in [
            ("gzip, deflate, br, zstd", Coding::Brotli),
            ("br;q=0.5, GZIP", Coding::Gzip),
            ("*, br;q=0", Coding::Gzip),
            ("gzip;q=0, deflate", Coding::Identity),
        ] {
            let headers = HeaderMap::from_iter([(header::ACCEPT_ENCODING, field.parse().unwrap())]);
            assert_eq!(Accepted::of(&headers).best(), best, "{field}");
        }
    }
}
