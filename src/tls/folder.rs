//! The certificate folder. Keys are paired with certificates by content, so names do not matter.

use std::collections::{BTreeMap, HashMap};
use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::UNIX_EPOCH;

use p12_keystore::{KeyStore, KeyStoreEntry, Pkcs12ImportPolicy};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::sign::{CertifiedKey, SigningKey};
use x509_parser::prelude::{FromDer, GeneralName, X509Certificate};

use super::list;
use crate::files::{Place, Problem, Report, Sources, text};
use crate::wire::{BoxError, Secret};

const LARGEST_FILE: u64 = 1 << 20;
/// A file with one of these endings was meant for us, so it is reported if it cannot be used.
const EXTENSIONS: [&str; 7] = ["pem", "crt", "cer", "der", "key", "pfx", "p12"];

#[derive(Clone, PartialEq)]
pub struct Locations {
    pub folder: PathBuf,
    /// Files of Traefik's file provider, and folders of them.
    pub lists: Vec<PathBuf>,
    /// Those that `.pfx` files may have.
    pub passwords: Vec<Secret>,
}

/// By host name, or `*.name`.
#[derive(Clone, Default)]
pub struct Certificates(pub(super) BTreeMap<String, (Arc<CertifiedKey>, Life)>);

/// In seconds since 1970.
#[derive(Clone, Copy)]
pub(super) struct Life {
    start: i64,
    pub end: i64,
}

impl Life {
    fn of(certificate: &X509Certificate<'_>) -> Self {
        Self {
            start: certificate.validity().not_before.timestamp(),
            end: certificate.validity().not_after.timestamp(),
        }
    }

    /// Below zero once it has ended.
    pub fn share_left(self) -> f64 {
        let now = UNIX_EPOCH.elapsed().unwrap_or_default().as_secs_f64();
        (self.end as f64 - now) / (self.end - self.start).max(1) as f64
    }
}

struct Chain {
    place: Place,
    certificates: Vec<CertificateDer<'static>>,
    names: Vec<String>,
    public_key: Vec<u8>,
    is_current: bool,
    life: Life,
}

#[derive(Default)]
struct Found {
    chains: Vec<Chain>,
    /// By public key, as certificates have it.
    keys: HashMap<Vec<u8>, Arc<dyn SigningKey>>,
}

impl Certificates {
    /// A missing folder is an empty one.
    pub fn load(locations: &Locations, sources: &mut Sources, report: &mut Report) -> Self {
        let mut found = Found::default();
        let mut paths = files(&locations.folder, 1, sources, report);
        paths.extend(locations.lists.iter().flat_map(|list| list::named_files(list, sources, report)));
        for path in paths {
            report.keep(found.read(&path, &locations.passwords, sources));
        }
        // Of two for one name, the later in this order wins.
        found.chains.sort_by_key(|chain| (chain.is_current, chain.life.end, chain.certificates.len()));
        let (mut current, mut expired) = (Self::default(), Self::default());
        for chain in found.chains {
            let key = found.keys.get(&chain.public_key);
            let pair = key.map(|key| Arc::new(CertifiedKey::new(chain.certificates, Arc::clone(key))));
            let Some(pair) = pair.filter(|pair| pair.keys_match().is_ok()) else {
                report.warn(
                    chain
                        .place
                        .problem("no key in the folder fits this certificate; add its key, or remove it"),
                );
                continue;
            };
            if !chain.is_current {
                report.warn(
                    chain.place.problem("this certificate has expired, or is not valid yet; replace it"),
                );
            }
            let Self(by_name) = if chain.is_current { &mut current } else { &mut expired };
            by_name.extend(chain.names.into_iter().map(|name| (name, (Arc::clone(&pair), chain.life))));
        }
        // An expired certificate serves only where no other would, not even a wildcard.
        for (name, pair) in expired.0 {
            let pair = current.entry(&name).cloned().unwrap_or(pair);
            current.0.insert(name, pair);
        }
        current
    }

    /// Keeps what `earlier` had for the names that now have nothing.
    pub fn or(mut self, earlier: &Self) -> Self {
        for (name, pair) in &earlier.0 {
            self.0.entry(name.clone()).or_insert_with(|| pair.clone());
        }
        self
    }

    pub fn find(&self, host: &str) -> Option<Arc<CertifiedKey>> {
        self.entry(host).map(|(pair, _)| Arc::clone(pair))
    }

    pub(super) fn life_of(&self, host: &str) -> Option<Life> {
        self.entry(host).map(|(_, life)| *life)
    }

    pub fn first(&self) -> Option<Arc<CertifiedKey>> {
        self.0.values().next().map(|(pair, _)| Arc::clone(pair))
    }

    fn entry(&self, host: &str) -> Option<&(Arc<CertifiedKey>, Life)> {
        let wildcard = || self.0.get(&format!("*.{}", host.split_once('.')?.1));
        self.0.get(host).or_else(wildcard)
    }
}

/// From a key and its chain in one PEM text.
pub(super) fn pair(pem: &[u8]) -> Result<(Arc<CertifiedKey>, Life), BoxError> {
    let chain = CertificateDer::pem_slice_iter(pem).collect::<Result<Vec<_>, _>>()?;
    let life = Life::of(&X509Certificate::from_der(chain.first().ok_or("it holds no certificate")?)?.1);
    let pair = CertifiedKey::from_der(
        chain,
        PrivateKeyDer::from_pem_slice(pem)?,
        &rustls::crypto::aws_lc_rs::default_provider(),
    )?;
    Ok((Arc::new(pair), life))
}

/// Looks `depth` folders down, as certbot and Kubernetes keep a folder for each certificate.
pub(super) fn files(folder: &Path, depth: usize, sources: &mut Sources, report: &mut Report) -> Vec<PathBuf> {
    let paths = sources.list(folder).unwrap_or_else(|error| {
        if error.kind() != ErrorKind::NotFound {
            report.error(place(folder).problem(format!("the folder cannot be read: {error}")));
        }
        Vec::new()
    });
    let is_hidden =
        |path: &PathBuf| path.file_name().is_some_and(|name| name.as_encoded_bytes().starts_with(b"."));
    let mut all = Vec::new();
    for path in paths.into_iter().filter(|path| !is_hidden(path)) {
        if !path.is_dir() {
            all.push(path);
        } else if depth > 0 {
            all.extend(files(&path, depth - 1, sources, report));
        }
    }
    all
}

pub(super) fn place(path: &Path) -> Place {
    Place::whole(&path.display().to_string())
}

impl Found {
    fn read(&mut self, path: &Path, passwords: &[Secret], sources: &mut Sources) -> Result<(), Problem> {
        let place = place(path);
        let ending = path.extension().unwrap_or_default().to_string_lossy().to_ascii_lowercase();
        let is_meant = EXTENSIONS.contains(&ending.as_str());
        let bytes = match sources.read(path, LARGEST_FILE) {
            Err(error) if is_meant => return Err(place.problem(format!("the file cannot be read: {error}"))),
            read => read.unwrap_or_default(),
        };
        let pem = text::decode(bytes.clone(), &place.file, &mut Report::default()).unwrap_or_default();
        let read = match ending.as_str() {
            _ if pem.contains("-----BEGIN") => self.read_pem(&pem, &place),
            "pfx" | "p12" => self.read_pfx(&bytes, passwords, &place),
            _ if is_meant => {
                Err("this is not PEM text; convert it, as with `openssl x509 -inform der`".to_owned())
            }
            _ => Ok(()),
        };
        read.map_err(|cause| place.problem(cause))
    }

    fn read_pem(&mut self, pem: &str, place: &Place) -> Result<(), String> {
        if pem.contains("ENCRYPTED") {
            return Err("the key has a password; remove it with `openssl pkey`".to_owned());
        }
        let cut = |_| damaged(&"a PEM section is cut short or is not Base-64");
        PrivateKeyDer::pem_slice_iter(pem.as_bytes()).try_for_each(|key| self.add_key(&key.map_err(cut)?))?;
        self.add_chain(
            CertificateDer::pem_slice_iter(pem.as_bytes()).collect::<Result<_, _>>().map_err(cut)?,
            place,
        )
    }

    fn read_pfx(&mut self, bytes: &[u8], passwords: &[Secret], place: &Place) -> Result<(), String> {
        let mut tries = [""].into_iter().chain(passwords.iter().map(Secret::reveal));
        let store = tries
            .find_map(|password| KeyStore::from_pkcs12(bytes, password, Pkcs12ImportPolicy::Strict).ok());
        let store = store
            .ok_or("no password opens the file, or it is damaged; add its password to `tls.pfx_passwords`")?;
        if store.private_key_chain().is_none() {
            return Err("the file holds no key; export it again, with the private key".to_owned());
        }
        for (_, entry) in store.entries() {
            if let KeyStoreEntry::PrivateKeyChain(chain) = entry {
                self.add_key(&PrivateKeyDer::Pkcs8(chain.key().as_der().into()))?;
                self.add_chain(
                    chain.certs().iter().map(|certificate| certificate.as_der().to_vec().into()).collect(),
                    place,
                )?;
            }
        }
        Ok(())
    }

    fn add_key(&mut self, key: &PrivateKeyDer<'_>) -> Result<(), String> {
        let key = rustls::crypto::aws_lc_rs::sign::any_supported_type(key).map_err(
            |_| "this kind of key is not supported; use RSA of 2048 to 4096 bits, P-256, P-384 or Ed25519",
        )?;
        self.keys.extend(key.public_key().map(|public| (public.to_vec(), Arc::clone(&key))));
        Ok(())
    }

    fn add_chain(
        &mut self,
        mut certificates: Vec<CertificateDer<'static>>,
        place: &Place,
    ) -> Result<(), String> {
        // Some exports start at the root, and TLS starts at the leaf.
        if let Some(leaf) = certificates.iter().position(is_leaf) {
            certificates[..=leaf].reverse();
        }
        let Some(first) = certificates.first() else { return Ok(()) };
        let (_, leaf) = X509Certificate::from_der(first).map_err(|error| damaged(&error))?;
        let (names, is_current, life) = (names(&leaf), leaf.validity().is_valid(), Life::of(&leaf));
        let public_key = leaf.public_key().raw.to_vec();
        // One without names is a CA's, such as mkcert leaves in the folder.
        if !names.is_empty() {
            self.chains.push(Chain {
                place: place.clone(),
                certificates,
                names,
                public_key,
                is_current,
                life,
            });
        }
        Ok(())
    }
}

fn damaged(error: &dyn std::fmt::Display) -> String {
    format!("the file is damaged ({error}); copy it again")
}

fn is_leaf(certificate: &CertificateDer<'_>) -> bool {
    X509Certificate::from_der(certificate)
        .is_ok_and(|(_, parsed)| !parsed.is_ca() && !names(&parsed).is_empty())
}

fn names(certificate: &X509Certificate<'_>) -> Vec<String> {
    let Ok(Some(alternatives)) = certificate.subject_alternative_name() else {
        let common = certificate.subject().iter_common_name().filter_map(|name| name.as_str().ok());
        let is_host = |name: &&str| name.contains('.') && !name.contains(' ');
        return common.filter(is_host).map(str::to_ascii_lowercase).collect();
    };
    let name = |name: &GeneralName<'_>| match name {
        GeneralName::DNSName(name) => Some(name.to_ascii_lowercase()),
        // Clients send no SNI for an address; this name sorts first, so it is the fallback.
        GeneralName::IPAddress(_) => Some(String::new()),
        _ => None,
    };
    alternatives.value.general_names.iter().filter_map(name).collect()
}
