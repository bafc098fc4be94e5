//! Kinds of value that settings share.

use std::borrow::Cow;
use std::fmt;
use std::marker::PhantomData;
use std::time::Duration;

use schemars::{JsonSchema, Schema, SchemaGenerator};
use serde::{Deserialize, de};
use serde_json::Value;

/// A setting that is `false`, `true`, or on with details: a word or a table.
///
/// An untagged enum would do, but it hides where in the table a mistake is, and which.
#[derive(Clone, Debug)]
pub enum Switch<T> {
    Off,
    On,
    With(T),
}

impl<T: Default> Switch<T> {
    pub fn settings(self) -> Option<T> {
        match self {
            Self::Off => None,
            Self::On => Some(T::default()),
            Self::With(settings) => Some(settings),
        }
    }
}

impl<'de, T: Deserialize<'de>> Deserialize<'de> for Switch<T> {
    fn deserialize<D: de::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(SwitchVisitor(PhantomData))
    }
}

impl<T: JsonSchema> JsonSchema for Switch<T> {
    fn schema_name() -> Cow<'static, str> {
        format!("Switch<{}>", T::schema_name()).into()
    }

    fn json_schema(generator: &mut SchemaGenerator) -> Schema {
        or_type("boolean", T::json_schema(generator))
    }
}

struct SwitchVisitor<T>(PhantomData<T>);

impl<'de, T: Deserialize<'de>> de::Visitor<'de> for SwitchVisitor<T> {
    type Value = Switch<T>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("true, false or the setting's details")
    }

    fn visit_bool<E>(self, on: bool) -> Result<Self::Value, E> {
        Ok(if on { Switch::On } else { Switch::Off })
    }

    fn visit_str<E: de::Error>(self, word: &str) -> Result<Self::Value, E> {
        T::deserialize(de::value::StrDeserializer::new(word)).map(Switch::With)
    }

    fn visit_map<A: de::MapAccess<'de>>(self, table: A) -> Result<Self::Value, A::Error> {
        T::deserialize(de::value::MapAccessDeserializer::new(table)).map(Switch::With)
    }
}

/// A table that may be written as the text of its main key alone.
#[derive(Clone, Default)]
pub struct Brief<T>(pub T);

pub trait HasMainKey {
    const MAIN_KEY: &str;
}

impl<'de, T: Deserialize<'de> + HasMainKey> Deserialize<'de> for Brief<T> {
    fn deserialize<D: de::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(BriefVisitor(PhantomData)).map(Self)
    }
}

impl<T: JsonSchema + HasMainKey> JsonSchema for Brief<T> {
    fn schema_name() -> Cow<'static, str> {
        format!("Brief<{}>", T::schema_name()).into()
    }

    fn json_schema(generator: &mut SchemaGenerator) -> Schema {
        let mut table = T::json_schema(generator);
        if let Some(pattern) = table.pointer(&format!("/properties/{}/pattern", T::MAIN_KEY)) {
            table.insert("pattern".into(), pattern.clone());
        }
        or_type("string", table)
    }
}

/// With a list of types an editor names the key that is wrong. With `anyOf`, it marks the whole table.
fn or_type(name: &str, mut schema: Schema) -> Schema {
    let mut types = match schema.remove("type") {
        Some(Value::Array(types)) => types,
        one => Vec::from_iter(one),
    };
    types.push(name.into());
    schema.insert("type".into(), types.into());
    schema
}

struct BriefVisitor<T>(PhantomData<T>);

impl<'de, T: Deserialize<'de> + HasMainKey> de::Visitor<'de> for BriefVisitor<T> {
    type Value = T;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "text, or a table with `{}`", T::MAIN_KEY)
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<T, E> {
        let entry = (T::MAIN_KEY, Value::from(text));
        T::deserialize(de::value::MapDeserializer::new([entry].into_iter())).map_err(E::custom)
    }

    fn visit_map<A: de::MapAccess<'de>>(self, table: A) -> Result<T, A::Error> {
        T::deserialize(de::value::MapAccessDeserializer::new(table))
    }
}

/// A duration such as `"90s"` or `"1h 30m"`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(try_from = "String")]
#[schemars(with = "String", extend("pattern" = r"^(0|\s*(\d[\d.\s]*[A-Za-zµ]+\s*)+)$"))]
pub struct Time(pub Duration);

impl TryFrom<String> for Time {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        // Anything longer could overflow a deadline.
        const TEN_YEARS: Duration = Duration::from_secs(10 * 366 * 24 * 3600);
        let duration = humantime::parse_duration(&text).ok().filter(|duration| *duration <= TEN_YEARS);
        duration.map(Self).ok_or_else(|| format!("`{text}` is not a time of up to ten years; write it as in \"500ms\", \"60s\", \"10m\" or \"4h\""))
    }
}

/// A number of bytes, such as `4096` or `"256MiB"`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(try_from = "WrittenSize")]
#[schemars(with = "u64", extend("type" = ["integer", "string"], "pattern" = r"^[\d.]+\s*[A-Za-z]{0,3}$"))]
pub struct Size(pub u64);

#[derive(Deserialize)]
#[serde(untagged, expecting = "this is not a size; write it as in \"64KiB\" or \"256MiB\"")]
enum WrittenSize {
    Bytes(u64),
    Text(String),
}

impl Size {
    pub fn in_memory(self) -> usize {
        usize::try_from(self.0).unwrap_or(usize::MAX)
    }
}

impl TryFrom<WrittenSize> for Size {
    type Error = String;

    fn try_from(written: WrittenSize) -> Result<Self, String> {
        match written {
            WrittenSize::Bytes(count) => Ok(Self(count)),
            WrittenSize::Text(text) => match text.parse::<bytesize::ByteSize>() {
                Ok(size) => Ok(Self(size.as_u64())),
                Err(_) => Err(format!("`{text}` is not a size; write it as in \"64KiB\" or \"256MiB\"")),
            },
        }
    }
}

/// A number of requests in a time, such as `"80/s"`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Deserialize, JsonSchema)]
#[serde(try_from = "String")]
#[schemars(with = "String", extend("pattern" = r"^\s*\d+\s*/\s*(s|m|min|h)\s*$"))]
pub struct Rate {
    pub count: u32,
    pub period: Duration,
}

impl TryFrom<String> for Rate {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        let rate = text.split_once('/').and_then(|(count, unit)| {
            let seconds = [("s", 1), ("m", 60), ("min", 60), ("h", 3600)]
                .into_iter()
                .find(|(name, _)| *name == unit.trim())?
                .1;
            let count = count.trim().parse().ok().filter(|count| (1..=1_000_000).contains(count))?;
            Some(Self { count, period: Duration::from_secs(seconds) })
        });
        rate.ok_or_else(|| format!("`{text}` is not a rate; write it as in \"80/s\" or \"600/m\""))
    }
}
