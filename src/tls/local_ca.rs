//! A certificate authority for development hosts, which can sign for nothing else.

use std::fs;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use moka::policy::EvictionPolicy;
use rcgen::{
    BasicConstraints, CertificateParams, CidrSubnet, DistinguishedName, DnType, ExtendedKeyUsagePurpose,
    GeneralSubtree, IsCa, Issuer, KeyPair, KeyUsagePurpose, NameConstraints,
};
use rustls::sign::CertifiedKey;
use time::OffsetDateTime;

use crate::files::stored;
use crate::log;
use crate::wire::BoxError;

const DOMAINS: [&str; 4] = ["localhost", "test", "local", "internal"];
/// The first line of the key file, which holds the key and then the certificate.
const FORMAT: &str = "Foregate local CA, format 1";
const CERTIFICATE_START: &str = "-----BEGIN CERTIFICATE-----";
const MOST_KEPT: u64 = 1000;
const DAY: Duration = Duration::from_secs(24 * 3600);

pub fn is_local(host: &str) -> bool {
    host.rsplit('.').next().is_some_and(|last| DOMAINS.contains(&last))
}

pub struct LocalCa {
    folder: PathBuf,
    issuer: OnceLock<Issuer<'static, KeyPair>>,
    minted: moka::sync::Cache<String, Arc<CertifiedKey>>,
}

impl LocalCa {
    pub fn new(data_dir: &Path) -> Self {
        let minted =
            moka::sync::Cache::builder().max_capacity(MOST_KEPT).eviction_policy(EvictionPolicy::lru());
        Self {
            folder: data_dir.to_owned(),
            issuer: OnceLock::new(),
            minted: minted.time_to_live(DAY).build(),
        }
    }

    /// The file that browsers are to trust.
    pub fn certificate_path(&self) -> PathBuf {
        self.folder.join("local-ca.crt")
    }

    pub fn is_open(&self) -> bool {
        self.issuer.get().is_some()
    }

    pub(super) fn find(&self, host: &str) -> Option<Arc<CertifiedKey>> {
        self.minted.get(host)
    }

    pub(super) fn mint(&self, host: &str) -> io::Result<()> {
        let issuer = self.open()?;
        let pair = sign(host, issuer)
            .map_err(|error| io::Error::other(format!("no certificate could be made for {host}: {error}")))?;
        self.minted.insert(host.to_owned(), Arc::new(pair));
        Ok(())
    }

    /// Reads the CA, or makes it if there is none.
    pub fn open(&self) -> io::Result<&Issuer<'static, KeyPair>> {
        if let Some(issuer) = self.issuer.get() {
            return Ok(issuer);
        }
        let path = self.folder.join("local-ca.key");
        let issuer = self.read_or_create(&path).map_err(|error| {
            io::Error::new(error.kind(), format!("{}: the local CA cannot be used: {error}", path.display()))
        })?;
        Ok(self.issuer.get_or_init(|| issuer))
    }

    fn read_or_create(&self, path: &Path) -> io::Result<Issuer<'static, KeyPair>> {
        if !path.try_exists()? {
            self.create(path)?;
        }
        let text = fs::read_to_string(path)?;
        let damaged =
            || io::Error::other("the file is damaged, or from a later Foregate; delete it to get a new CA");
        let pem = text.strip_prefix(FORMAT).ok_or_else(damaged)?;
        let (key, certificate) = pem.split_at(pem.find(CERTIFICATE_START).ok_or_else(damaged)?);
        let key = KeyPair::from_pem(key).map_err(|_| damaged())?;
        let issuer = Issuer::from_ca_cert_pem(certificate, key).map_err(|_| damaged())?;
        if fs::read_to_string(self.certificate_path()).ok().as_deref() != Some(certificate) {
            fs::write(self.certificate_path(), certificate)?;
        }
        Ok(issuer)
    }

    /// If another process wins, its CA is used.
    fn create(&self, path: &Path) -> io::Result<()> {
        let pem = new_authority().map_err(io::Error::other)?;
        if stored::write_new(path, FORMAT, pem.as_bytes())? {
            let certificate = self.certificate_path();
            log::info(format_args!("made a local CA; have browsers trust {}", certificate.display()));
        }
        Ok(())
    }
}

fn new_authority() -> Result<String, rcgen::Error> {
    let key = KeyPair::generate()?;
    let mut params = valid_for(3650, Vec::new())?;
    // Browsers mix up authorities of one name, so each gets a part of its key's id.
    let id: String = params.key_identifier(&key).iter().take(4).map(|byte| format!("{byte:02x}")).collect();
    params.distinguished_name.push(DnType::CommonName, format!("Foregate local CA {id}"));
    params.is_ca = IsCa::Ca(BasicConstraints::Constrained(0));
    params.key_usages = vec![KeyUsagePurpose::KeyCertSign, KeyUsagePurpose::CrlSign];
    params.name_constraints = Some(NameConstraints {
        permitted_subtrees: DOMAINS.map(|domain| GeneralSubtree::DnsName(domain.to_owned())).into(),
        excluded_subtrees: [CidrSubnet::V4([0; 4], [0; 4]), CidrSubnet::V6([0; 16], [0; 16])]
            .map(GeneralSubtree::IpAddress)
            .into(),
    });
    Ok(key.serialize_pem() + &params.self_signed(&key)?.pem())
}

fn sign(host: &str, issuer: &Issuer<'_, KeyPair>) -> Result<CertifiedKey, BoxError> {
    let key = KeyPair::generate()?;
    let mut params = valid_for(90, vec![host.to_owned()])?;
    params.distinguished_name.push(DnType::OrganizationName, "Foregate development certificate");
    params.key_usages = vec![KeyUsagePurpose::DigitalSignature];
    params.extended_key_usages = vec![ExtendedKeyUsagePurpose::ServerAuth];
    params.use_authority_key_identifier_extension = true;
    let certificate = params.signed_by(&key, issuer)?;
    let key = rustls::crypto::aws_lc_rs::sign::any_supported_type(&key.into())?;
    Ok(CertifiedKey::new(vec![certificate.into()], key))
}

/// From yesterday, for clocks that run behind.
fn valid_for(days: u32, names: Vec<String>) -> Result<CertificateParams, rcgen::Error> {
    let mut params = CertificateParams::new(names)?;
    params.distinguished_name = DistinguishedName::new();
    params.not_before = OffsetDateTime::now_utc() - DAY;
    params.not_after = params.not_before + DAY * days;
    Ok(params)
}
