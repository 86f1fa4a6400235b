//! Reading a value, in any of the forms that CBOR allows for it.
//!
//! A length is believed only as far as the input goes, and each level of nesting is counted, so the
//! time and the memory follow the input's length. A tag that means nothing here is passed over.

use std::borrow::Cow;

use serde::de::value::CowStrDeserializer;
use serde::de::{self, Deserialize, DeserializeSeed, Deserializer, Error as _, IgnoredAny, Visitor};
use serde::forward_to_deserialize_any;

use super::cbor::{
    BIG_NEGATIVE, BIG_UNSIGNED, BREAK, FALSE, FLOAT_16, FLOAT_32, FLOAT_64, Fault, INDEFINITE, LONG_SIMPLE, NULL,
    SOME_TAG, TRUE, UNDEFINED, major,
};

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

    /// Reads up to the first tag that has a meaning here, and gives that.
    fn tag(&mut self) -> Result<Option<u64>, Fault> {
        while self.input.first().is_some_and(|first| first >> 5 == major::TAG) {
            let [first] = self.array()?;
            if let tag @ (BIG_UNSIGNED | BIG_NEGATIVE | SOME_TAG) = self.number(first)? {
                return Ok(Some(tag));
            }
        }
        Ok(None)
    }

    /// The bytes of a string of either kind, which may come in pieces.
    fn bytes(&mut self, first: u8) -> Result<Cow<'de, [u8]>, Fault> {
        if first & 31 != INDEFINITE {
            let len = self.number(first)?;
            return self.take(len).map(Cow::Borrowed);
        }
        let mut whole = Vec::new();
        while !self.skip(&[BREAK]) {
            let [head] = self.array()?;
            if head >> 5 != first >> 5 {
                return Err(unexpected(head));
            }
            let len = self.number(head)?;
            whole.extend_from_slice(self.take(len)?);
        }
        Ok(whole.into())
    }

    fn text(&mut self, first: u8) -> Result<Cow<'de, str>, Fault> {
        match self.bytes(first)? {
            Cow::Borrowed(bytes) => str::from_utf8(bytes).map(Cow::Borrowed).map_err(Fault::custom),
            Cow::Owned(bytes) => String::from_utf8(bytes).map(Cow::Owned).map_err(Fault::custom),
        }
    }

    fn big_magnitude(&mut self) -> Result<u128, Fault> {
        let [first] = self.array()?;
        if first >> 5 != major::BYTES {
            return Err(unexpected(first));
        }
        let push = |high: u128, &byte: &u8| Some(high.checked_mul(256)? | u128::from(byte));
        self.bytes(first)?.iter().try_fold(0, push).ok_or_else(|| Fault::custom("an integer has over 128 bits"))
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

/// Every half-precision number is also one of single precision.
fn widen_half(bits: u16) -> f32 {
    let (exponent, fraction) = (u32::from(bits >> 10 & 31), bits & 0x3ff);
    let magnitude = match exponent {
        0 => f32::from(fraction) / 16_777_216.0,
        31 => f32::from_bits(0xff << 23 | u32::from(fraction) << 13),
        _ => f32::from_bits((exponent + 127 - 15) << 23 | u32::from(fraction) << 13),
    };
    if bits >> 15 == 1 { -magnitude } else { magnitude }
}

fn visit_unsigned<'de, V: Visitor<'de>>(value: u128, visitor: V) -> Result<V::Value, Fault> {
    match u64::try_from(value) {
        Ok(small) => visitor.visit_u64(small),
        Err(_) => visitor.visit_u128(value),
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
        match self.tag()? {
            Some(BIG_UNSIGNED) => return visit_unsigned(self.big_magnitude()?, visitor),
            Some(BIG_NEGATIVE) => return visit_negative(self.big_magnitude()?, visitor),
            Some(_) => return self.nested(|decoder| visitor.visit_some(decoder)),
            None => {}
        }
        let [first] = self.array()?;
        match (first >> 5, first) {
            (major::UNSIGNED, _) => visitor.visit_u64(self.number(first)?),
            (major::NEGATIVE, _) => visit_negative(self.number(first)?.into(), visitor),
            (major::BYTES, _) => match self.bytes(first)? {
                Cow::Borrowed(bytes) => visitor.visit_borrowed_bytes(bytes),
                Cow::Owned(bytes) => visitor.visit_byte_buf(bytes),
            },
            (major::TEXT, _) => match self.text(first)? {
                Cow::Borrowed(text) => visitor.visit_borrowed_str(text),
                Cow::Owned(text) => visitor.visit_string(text),
            },
            (major::ARRAY, _) => self.items(first, |items| visitor.visit_seq(items)),
            (major::MAP, _) => self.items(first, |items| visitor.visit_map(items)),
            (_, FALSE | TRUE) => visitor.visit_bool(first == TRUE),
            (_, NULL | UNDEFINED) => visitor.visit_unit(),
            (_, FLOAT_16) => visitor.visit_f32(widen_half(u16::from_be_bytes(self.array()?))),
            (_, FLOAT_32) => visitor.visit_f32(f32::from_be_bytes(self.array()?)),
            (_, FLOAT_64) => visitor.visit_f64(f64::from_be_bytes(self.array()?)),
            _ => Err(unexpected(first)),
        }
    }

    /// Also passes over what no Rust type could hold: huge integers, simple values, and text that is not UTF-8.
    fn deserialize_ignored_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Fault> {
        while let Some(tag) = self.tag()? {
            if tag == SOME_TAG {
                return self.nested(|decoder| decoder.deserialize_ignored_any(visitor));
            }
        }
        let [first] = self.array()?;
        match (first >> 5, first) {
            (major::BYTES | major::TEXT, _) => drop(self.bytes(first)?),
            (major::ARRAY, _) => drop(self.items(first, |items| IgnoredAny.visit_seq(items))?),
            (major::MAP, _) => drop(self.items(first, |items| IgnoredAny.visit_map(items))?),
            (_, LONG_SIMPLE) if self.input.first().is_some_and(|&number| number < 32) => return Err(unexpected(first)),
            _ => drop(self.number(first)?),
        }
        visitor.visit_unit()
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Fault> {
        let before = self.input;
        match self.tag()? {
            None if self.skip(&[NULL]) || self.skip(&[UNDEFINED]) => return visitor.visit_none(),
            None | Some(SOME_TAG) => {}
            Some(_) => self.input = before,
        }
        self.nested(|decoder| visitor.visit_some(decoder))
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(self, _: &'static str, visitor: V) -> Result<V::Value, Fault> {
        self.nested(|decoder| visitor.visit_newtype_struct(decoder))
    }

    fn deserialize_enum<V: Visitor<'de>>(self, _: &str, _: &[&str], visitor: V) -> Result<V::Value, Fault> {
        let before = self.input;
        if self.tag()?.is_some() {
            self.input = before;
        }
        match self.input.first().map(|first| first >> 5) {
            Some(major::MAP) => {
                let [first] = self.array()?;
                self.items(first, |items| visitor.visit_enum(items))
            }
            Some(major::TEXT) => {
                let [first] = self.array()?;
                visitor.visit_enum(CowStrDeserializer::new(self.text(first)?))
            }
            _ => self.deserialize_any(visitor),
        }
    }

    forward_to_deserialize_any! {
        bool i8 i16 i32 i64 i128 u8 u16 u32 u64 u128 f32 f64 char str string bytes byte_buf unit unit_struct seq tuple
        tuple_struct map struct identifier
    }
}

impl<'a, 'de> de::EnumAccess<'de> for &'a mut Items<'_, 'de> {
    type Error = Fault;
    type Variant = &'a mut Decoder<'de>;

    fn variant_seed<S: DeserializeSeed<'de>>(self, seed: S) -> Result<(S::Value, Self::Variant), Fault> {
        let name = self.next(seed)?.ok_or_else(|| Fault::custom("an empty map is no variant"))?;
        Ok((name, self.decoder))
    }
}

impl<'de> de::VariantAccess<'de> for &mut Decoder<'de> {
    type Error = Fault;

    /// `#[serde(other)]` reads any unknown variant as a unit, whatever that holds.
    fn unit_variant(self) -> Result<(), Fault> {
        self.value().map(|IgnoredAny| ())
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
