//! Hands a parsed TOML value to serde.
//!
//! The `toml` crate's own deserializer compiles each struct's reader four times: for tables, lists,
//! dates and spans. This one compiles it for the first two, and reads a date as text.

use std::fmt::Display;

use serde::de::value::{SeqDeserializer, StrDeserializer};
use serde::de::{self, DeserializeSeed, Deserializer, IntoDeserializer, MapAccess, Visitor};
use toml::Spanned;
use toml::de::{DeString, DeTable, DeValue};

type Value<'a> = Spanned<DeValue<'a>>;

#[derive(Clone, Copy)]
pub(super) struct Reader<'a>(pub &'a Value<'a>);

/// Why a value cannot be read.
#[derive(Debug, thiserror::Error)]
#[error("{message}")]
pub(super) struct Fault {
    pub message: String,
    /// Where the innermost key or value that is at fault begins.
    pub offset: Option<usize>,
}

impl Fault {
    fn at<T>(mut self, place: &Spanned<T>) -> Self {
        self.offset.get_or_insert(place.span().start);
        self
    }
}

impl de::Error for Fault {
    #[inline(never)]
    fn custom<T: Display>(message: T) -> Self {
        Self { message: message.to_string(), offset: None }
    }
}

impl<'a> Deserializer<'a> for Reader<'a> {
    type Error = Fault;

    fn deserialize_any<V: Visitor<'a>>(self, visitor: V) -> Result<V::Value, Fault> {
        let too_large = || Err(de::Error::custom("the number is too large"));
        let read = match self.0.get_ref() {
            DeValue::String(text) => visitor.visit_str(text),
            DeValue::Datetime(date) => visitor.visit_str(&date.to_string()),
            DeValue::Boolean(truth) => visitor.visit_bool(*truth),
            DeValue::Integer(it) => {
                let number = i128::from_str_radix(it.as_str(), it.radix()).unwrap_or(i128::MAX);
                match (number.try_into(), number.try_into()) {
                    (Ok(signed), _) => visitor.visit_i64(signed),
                    (_, Ok(unsigned)) => visitor.visit_u64(unsigned),
                    _ => too_large(),
                }
            }
            DeValue::Float(it) => match it.as_str().parse::<f64>() {
                Ok(number) if !number.is_infinite() || it.as_str().contains("inf") => {
                    visitor.visit_f64(number)
                }
                _ => too_large(),
            },
            DeValue::Array(items) => {
                SeqDeserializer::new(items.iter().map(Reader)).deserialize_any(visitor)
            }
            DeValue::Table(table) => visitor.visit_map(Entries::of(table)),
        };
        read.map_err(|fault| fault.at(self.0))
    }

    /// A value that is none has no key.
    fn deserialize_option<V: Visitor<'a>>(self, visitor: V) -> Result<V::Value, Fault> {
        visitor.visit_some(self)
    }

    fn deserialize_newtype_struct<V: Visitor<'a>>(
        self,
        _name: &str,
        visitor: V,
    ) -> Result<V::Value, Fault> {
        visitor.visit_newtype_struct(self)
    }

    fn deserialize_enum<V: Visitor<'a>>(
        self,
        _name: &str,
        _variants: &[&str],
        visitor: V,
    ) -> Result<V::Value, Fault> {
        let name = match self.0.get_ref() {
            DeValue::String(name) => Some(name),
            // TOML's longer way to write a variant is `{ name = {} }`.
            DeValue::Table(table) if table.len() == 1 => {
                let is_empty =
                    |value: &Value| value.get_ref().as_table().is_some_and(DeTable::is_empty);
                table.iter().find(|(_, value)| is_empty(value)).map(|(name, _)| name.get_ref())
            }
            _ => None,
        };
        let name = name.ok_or_else(|| <Fault as de::Error>::custom("expected a name in quotes"))?;
        visitor.visit_enum(StrDeserializer::<Fault>::new(name)).map_err(|fault| fault.at(self.0))
    }

    serde::forward_to_deserialize_any! {
        <V: Visitor<'a>>
        bool i8 i16 i32 i64 u8 u16 u32 u64 f32 f64 char str string bytes byte_buf unit unit_struct
        seq tuple tuple_struct map struct identifier ignored_any
    }
}

impl<'a> IntoDeserializer<'a, Fault> for Reader<'a> {
    type Deserializer = Self;

    fn into_deserializer(self) -> Self {
        self
    }
}

/// The entries of a table that are left, and the value of the key that was read last.
struct Entries<'a> {
    left: toml::map::Iter<'a, Spanned<DeString<'a>>, Value<'a>>,
    value: Option<&'a Value<'a>>,
}

impl<'a> Entries<'a> {
    fn of(table: &'a DeTable<'a>) -> Self {
        Self { left: table.iter(), value: None }
    }
}

impl<'a> MapAccess<'a> for Entries<'a> {
    type Error = Fault;

    fn next_key_seed<K: DeserializeSeed<'a>>(
        &mut self,
        seed: K,
    ) -> Result<Option<K::Value>, Fault> {
        let Some((key, value)) = self.left.next() else { return Ok(None) };
        self.value = Some(value);
        let read = seed.deserialize(StrDeserializer::<Fault>::new(key.get_ref()));
        read.map(Some).map_err(|fault| fault.at(key))
    }

    #[inline(never)]
    fn next_value_seed<V: DeserializeSeed<'a>>(&mut self, seed: V) -> Result<V::Value, Fault> {
        let value = self.value.take().expect("serde asks for a key before its value");
        seed.deserialize(Reader(value)).map_err(|fault| fault.at(value))
    }
}
