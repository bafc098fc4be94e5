//! Addresses and address ranges.

use std::net::IpAddr;

use ipnet::IpNet;
use schemars::JsonSchema;
use serde::Deserialize;

#[derive(Clone, Debug, Default, Deserialize, JsonSchema)]
#[serde(try_from = "Vec<String>")]
#[schemars(with = "Vec<String>")]
pub struct Networks(Vec<IpNet>);

impl Networks {
    pub fn everyone() -> Self {
        Self(vec![IpNet::V4(Default::default()), IpNet::V6(Default::default())])
    }

    pub fn parse(texts: &[impl AsRef<str>]) -> Result<Self, String> {
        texts.iter().map(|text| network(text.as_ref())).collect::<Result<_, _>>().map(Self)
    }

    pub fn contains(&self, address: IpAddr) -> bool {
        self.0.iter().any(|network| network.contains(&address))
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

impl TryFrom<Vec<String>> for Networks {
    type Error = String;

    fn try_from(texts: Vec<String>) -> Result<Self, String> {
        Self::parse(&texts)
    }
}

pub fn network(text: &str) -> Result<IpNet, String> {
    let network = text.parse().or_else(|_| text.parse::<IpAddr>().map(IpNet::from));
    network.map_err(|_| format!("`{text}` is not an address or a range; write it as in \"10.0.0.0/8\""))
}

/// What a limit counts as one visitor: with IPv6, each has a whole /64.
pub fn household(address: IpAddr) -> IpAddr {
    match address {
        IpAddr::V4(_) => address,
        IpAddr::V6(address) => IpAddr::V6((address.to_bits() & !u128::from(u64::MAX)).into()),
    }
}

/// A private address may be a load balancer's or Docker's, with every visitor behind it.
pub fn is_public(address: IpAddr) -> bool {
    match address {
        IpAddr::V4(own) => {
            let is_shared = own.octets()[0] == 100 && own.octets()[1] & 0xc0 == 64;
            !(own.is_loopback() || own.is_private() || own.is_link_local() || is_shared)
        }
        IpAddr::V6(own) => !(own.is_loopback() || own.is_unique_local() || own.is_unicast_link_local()),
    }
}
