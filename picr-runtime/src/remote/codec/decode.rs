//! Reading a value. A length is believed only as far as the input goes.

use serde::de::value::BorrowedStrDeserializer;
use serde::de::{self, Deserialize, DeserializeSeed, Deserializer, Error as _, Visitor};
use serde::forward_to_deserialize_any;

use super::{BIG_NEGATIVE, BIG_UNSIGNED, BREAK, FALSE, FLOAT_32, FLOAT_64, Fault, INDEFINITE, NULL, SOME, TRUE, major};

fn cut_short() -> Fault {
    Fault::custom("the value is cut short")
}

fn unexpected(byte: u8) -> Fault {
    Fault::custom(format_args!("unexpected byte {byte:#04x}"))
}

pub(in crate::remote) struct Decoder<'de> {
    input: &'de [u8],
    levels_left: usize,
}

impl<'de> Decoder<'de> {
    pub(in crate::remote) fn new(input: &'de [u8], max_depth: usize) -> Self {
        Self { input, levels_left: max_depth }
    }

    /// The one value that `input` holds.
    pub(in crate::remote) fn decode<T: Deserialize<'de>>(input: &'de [u8], max_depth: usize) -> Result<T, Fault> {
        let mut decoder = Self::new(input, max_depth);
        let value = decoder.value()?;
        if decoder.input.is_empty() { Ok(value) } else { Err(Fault::custom("there are bytes after the value")) }
    }

    pub(in crate::remote) fn value<T: Deserialize<'de>>(&mut self) -> Result<T, Fault> {
        T::deserialize(self)
    }

    pub(in crate::remote) fn rest(&self) -> &'de [u8] {
        self.input
    }

    fn take(&mut self, len: u64) -> Result<&'de [u8], Fault> {
        usize::try_from(len).ok().and_then(|len| self.input.split_off(..len)).ok_or_else(cut_short)
    }

    fn array<const N: usize>(&mut self) -> Result<[u8; N], Fault> {
        let (array, rest) = self.input.split_first_chunk().ok_or_else(cut_short)?;
        self.input = rest;
        Ok(*array)
    }

    fn skip(&mut self, prefix: &[u8]) -> bool {
        self.input.strip_prefix(prefix).map(|rest| self.input = rest).is_some()
    }

    /// The number that the byte `first` begins.
    fn number(&mut self, first: u8) -> Result<u64, Fault> {
        Ok(match first & 31 {
            small @ 0..24 => small.into(),
            24 => u8::from_be_bytes(self.array()?).into(),
            25 => u16::from_be_bytes(self.array()?).into(),
            26 => u32::from_be_bytes(self.array()?).into(),
            27 => u64::from_be_bytes(self.array()?),
            _ => return Err(unexpected(first)),
        })
    }

    fn bytes(&mut self, first: u8) -> Result<&'de [u8], Fault> {
        let len = self.number(first)?;
        self.take(len)
    }

    fn text(&mut self, first: u8) -> Result<&'de str, Fault> {
        str::from_utf8(self.bytes(first)?).map_err(Fault::custom)
    }

    fn big_magnitude(&mut self) -> Result<u128, Fault> {
        let [first] = self.array()?;
        if first >> 5 != major::BYTES || first & 31 > 16 {
            return Err(unexpected(first));
        }
        Ok(self.bytes(first)?.iter().fold(0, |high, &byte| high << 8 | u128::from(byte)))
    }

    /// Every recursion goes through here, even one that reads nothing, as `Some` may.
    fn nested<T>(&mut self, read: impl FnOnce(&mut Self) -> Result<T, Fault>) -> Result<T, Fault> {
        self.levels_left = self.levels_left.checked_sub(1).ok_or(Fault::TooDeep)?;
        let value = read(self);
        self.levels_left += 1;
        value
    }

    fn items<T>(&mut self, first: u8, visit: impl FnOnce(&mut Items<'_, 'de>) -> Result<T, Fault>) -> Result<T, Fault> {
        let left = if first & 31 == INDEFINITE { None } else { Some(self.number(first)?) };
        if left.is_some_and(|left| left > self.input.len() as u64) {
            return Err(cut_short());
        }
        self.nested(|decoder| {
            let mut items = Items { decoder, left };
            let value = visit(&mut items)?;
            if items.advance() { Err(Fault::custom("there are more elements than the type has")) } else { Ok(value) }
        })
    }
}

fn visit_negative<'de, V: Visitor<'de>>(magnitude: u128, visitor: V) -> Result<V::Value, Fault> {
    let value = !i128::try_from(magnitude).map_err(Fault::custom)?;
    match i64::try_from(value) {
        Ok(small) => visitor.visit_i64(small),
        Err(_) => visitor.visit_i128(value),
    }
}

impl<'de> Deserializer<'de> for &mut Decoder<'de> {
    type Error = Fault;

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Fault> {
        if self.skip(&SOME) {
            return self.nested(|decoder| visitor.visit_some(decoder));
        }
        let [first] = self.array()?;
        match (first >> 5, first) {
            (major::UNSIGNED, _) => visitor.visit_u64(self.number(first)?),
            (major::NEGATIVE, _) => visit_negative(self.number(first)?.into(), visitor),
            (major::BYTES, _) => visitor.visit_borrowed_bytes(self.bytes(first)?),
            (major::TEXT, _) => visitor.visit_borrowed_str(self.text(first)?),
            (major::ARRAY, _) => self.items(first, |items| visitor.visit_seq(items)),
            (major::MAP, _) => self.items(first, |items| visitor.visit_map(items)),
            (major::TAG, _) => match self.number(first)? {
                BIG_UNSIGNED => visitor.visit_u128(self.big_magnitude()?),
                BIG_NEGATIVE => visit_negative(self.big_magnitude()?, visitor),
                _ => Err(unexpected(first)),
            },
            (_, FALSE | TRUE) => visitor.visit_bool(first == TRUE),
            (_, NULL) => visitor.visit_unit(),
            (_, FLOAT_32) => visitor.visit_f32(f32::from_be_bytes(self.array()?)),
            (_, FLOAT_64) => visitor.visit_f64(f64::from_be_bytes(self.array()?)),
            _ => Err(unexpected(first)),
        }
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Fault> {
        if self.skip(&[NULL]) {
            return visitor.visit_none();
        }
        self.skip(&SOME);
        self.nested(|decoder| visitor.visit_some(decoder))
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(self, _: &'static str, visitor: V) -> Result<V::Value, Fault> {
        self.nested(|decoder| visitor.visit_newtype_struct(decoder))
    }

    fn deserialize_enum<V: Visitor<'de>>(self, _: &str, _: &[&str], visitor: V) -> Result<V::Value, Fault> {
        if self.skip(&[major::MAP << 5 | 1]) {
            return self.nested(|decoder| visitor.visit_enum(decoder));
        }
        if self.input.first().is_some_and(|first| first >> 5 == major::TEXT) {
            let [first] = self.array()?;
            return visitor.visit_enum(BorrowedStrDeserializer::new(self.text(first)?));
        }
        self.deserialize_any(visitor)
    }

    forward_to_deserialize_any! {
        bool i8 i16 i32 i64 i128 u8 u16 u32 u64 u128 f32 f64 char str string bytes byte_buf unit unit_struct seq tuple
        tuple_struct map struct identifier ignored_any
    }
}

impl<'de> de::EnumAccess<'de> for &mut Decoder<'de> {
    type Error = Fault;
    type Variant = Self;

    fn variant_seed<S: DeserializeSeed<'de>>(self, seed: S) -> Result<(S::Value, Self), Fault> {
        Ok((seed.deserialize(&mut *self)?, self))
    }
}

impl<'de> de::VariantAccess<'de> for &mut Decoder<'de> {
    type Error = Fault;

    fn unit_variant(self) -> Result<(), Fault> {
        self.value()
    }

    fn newtype_variant_seed<S: DeserializeSeed<'de>>(self, seed: S) -> Result<S::Value, Fault> {
        seed.deserialize(self)
    }

    fn tuple_variant<V: Visitor<'de>>(self, _: usize, visitor: V) -> Result<V::Value, Fault> {
        self.deserialize_any(visitor)
    }

    fn struct_variant<V: Visitor<'de>>(self, _: &[&str], visitor: V) -> Result<V::Value, Fault> {
        self.deserialize_any(visitor)
    }
}

/// The elements of an array, or the entries of a map.
struct Items<'a, 'de> {
    decoder: &'a mut Decoder<'de>,
    /// `None` until the break, if no length was given.
    left: Option<u64>,
}

impl<'de> Items<'_, 'de> {
    /// Gives whether there is another item.
    fn advance(&mut self) -> bool {
        if self.left.is_none() && self.decoder.skip(&[BREAK]) {
            self.left = Some(0);
        }
        let has_more = self.left != Some(0);
        self.left = self.left.map(|left| left.saturating_sub(1));
        has_more
    }

    fn next<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<Option<S::Value>, Fault> {
        self.advance().then(|| seed.deserialize(&mut *self.decoder)).transpose()
    }
}

impl<'de> de::SeqAccess<'de> for Items<'_, 'de> {
    type Error = Fault;

    fn next_element_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<Option<S::Value>, Fault> {
        self.next(seed)
    }

    fn size_hint(&self) -> Option<usize> {
        self.left.map(|left| left as usize)
    }
}

impl<'de> de::MapAccess<'de> for Items<'_, 'de> {
    type Error = Fault;

    fn next_key_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<Option<S::Value>, Fault> {
        self.next(seed)
    }

    fn next_value_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<S::Value, Fault> {
        seed.deserialize(&mut *self.decoder)
    }
}
