//! Password hashes, as `htpasswd` writes them.

use aws_lc_rs::digest;
use base64::prelude::{BASE64_STANDARD, Engine};
use md5::{Digest, Md5};
use subtle::ConstantTimeEq;

/// Each step doubles the time; this one takes several seconds.
const HIGHEST_COST: u32 = 16;

#[derive(Clone, PartialEq)]
pub enum PasswordHash {
    Bcrypt(String),
    /// Apache's `$apr1$`, and crypt's `$1$`.
    Md5 {
        magic: &'static str,
        salt: String,
        digest: String,
    },
    Sha1(Vec<u8>),
}

impl PasswordHash {
    pub fn parse(text: &str) -> Option<Self> {
        if let Some(digest) = text.strip_prefix("{SHA}") {
            return BASE64_STANDARD.decode(digest).ok().filter(|digest| digest.len() == 20).map(Self::Sha1);
        }
        if let Some((magic, rest)) =
            ["$apr1$", "$1$"].into_iter().find_map(|magic| Some((magic, text.strip_prefix(magic)?)))
        {
            let (salt, digest) = rest.split_once('$').filter(|(_, digest)| digest.len() == 22)?;
            return Some(Self::Md5 { magic, salt: salt.to_owned(), digest: digest.to_owned() });
        }
        let parts: bcrypt::HashParts = text.parse().ok()?;
        (4..=HIGHEST_COST).contains(&parts.get_cost()).then(|| Self::Bcrypt(text.to_owned()))
    }

    /// Slow by design, so not for a worker's thread.
    pub fn fits(&self, password: &[u8]) -> bool {
        match self {
            Self::Bcrypt(hash) => bcrypt::verify(password, hash).unwrap_or(false),
            Self::Md5 { magic, salt, digest } => {
                md5_crypt(magic, salt.as_bytes(), password).ct_eq(digest.as_bytes()).into()
            }
            Self::Sha1(own) => {
                digest::digest(&digest::SHA1_FOR_LEGACY_USE_ONLY, password).as_ref().ct_eq(own).into()
            }
        }
    }
}

pub fn hash_password(password: &str) -> Result<String, bcrypt::BcryptError> {
    Ok(bcrypt::non_truncating_hash_with_salt(password, bcrypt::DEFAULT_COST, random_bytes())?.to_string())
}

pub fn random_bytes<const N: usize>() -> [u8; N] {
    let mut bytes = [0; N];
    // AWS-LC ends the process rather than give bytes that are not random.
    let _ = aws_lc_rs::rand::fill(&mut bytes);
    bytes
}

pub fn random_text() -> String {
    base64::Engine::encode(&base64::prelude::BASE64_URL_SAFE_NO_PAD, random_bytes::<24>())
}

fn md5_crypt(magic: &str, salt: &[u8], password: &[u8]) -> Vec<u8> {
    let alternate = Md5::digest([password, salt, password].concat());
    let mut start = [password, magic.as_bytes(), salt].concat();
    start.extend(alternate.iter().cycle().take(password.len()));
    let lengths = std::iter::successors(Some(password.len()), |length| Some(length / 2));
    start.extend(
        lengths.take_while(|length| *length > 0).map(|length| if length % 2 == 1 { 0 } else { password[0] }),
    );

    let sum = (0..1000).fold(Md5::digest(start), |sum, round| {
        let (first, last) = if round % 2 == 1 { (password, &sum[..]) } else { (&sum[..], password) };
        let unless_every = |interval: u32, part| if round % interval == 0 { &[][..] } else { part };
        Md5::digest([first, unless_every(3, salt), unless_every(7, password), last].concat())
    });

    const ALPHABET: &[u8; 64] = b"./0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz";
    let groups: [&[usize]; 6] = [&[0, 6, 12], &[1, 7, 13], &[2, 8, 14], &[3, 9, 15], &[4, 10, 5], &[11]];
    let spell = |group: &[usize]| {
        let bits = group.iter().fold(0, |bits, at| bits << 8 | usize::from(sum[*at]));
        (0..=group.len()).map(move |place| ALPHABET[bits >> (6 * place) & 63])
    };
    groups.into_iter().flat_map(spell).collect()
}
