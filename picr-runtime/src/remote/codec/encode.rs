//! Writing a value, within limits of size and depth.

use serde::ser::{self, Serialize, Serializer};

use super::cbor::{
    BIG_NEGATIVE, BIG_UNSIGNED, BREAK, FALSE, FLOAT_32, FLOAT_64, Fault, INDEFINITE, NULL, SOME, TRUE, major,
};

type Done = Result<(), Fault>;

fn push_head(out: &mut Vec<u8>, major: u8, number: u64) {
    let (low_bits, width) = match number {
        0..24 => (number as u8, 0),
        24..0x100 => (24, 1),
        0x100..0x1_0000 => (25, 2),
        0x1_0000..0x1_0000_0000 => (26, 4),
        _ => (27, 8),
    };
    out.push(major << 5 | low_bits);
    out.extend_from_slice(&number.to_be_bytes()[8 - width..]);
}

pub(in crate::remote) fn push_number(out: &mut Vec<u8>, number: u64) {
    push_head(out, major::UNSIGNED, number);
}

pub(in crate::remote) fn push_byte_string(out: &mut Vec<u8>, bytes: &[u8]) {
    push_head(out, major::BYTES, bytes.len() as u64);
    out.extend_from_slice(bytes);
}

pub(in crate::remote) struct Encoder {
    out: Vec<u8>,
    max_size: usize,
    levels_left: usize,
}

impl Encoder {
    pub(in crate::remote) fn encode(
        value: &impl Serialize,
        max_size: usize,
        max_depth: usize,
    ) -> Result<Vec<u8>, Fault> {
        let mut encoder = Self { out: Vec::with_capacity(64), max_size, levels_left: max_depth };
        value.serialize(&mut encoder)?;
        encoder.check_room(0)?;
        Ok(encoder.out)
    }

    fn check_room(&self, more: usize) -> Done {
        if self.out.len().saturating_add(more) > self.max_size { Err(Fault::TooLarge) } else { Ok(()) }
    }

    fn raw(&mut self, bytes: &[u8]) -> Done {
        self.check_room(bytes.len())?;
        self.out.extend_from_slice(bytes);
        Ok(())
    }

    fn head(&mut self, major: u8, number: u64) -> Done {
        push_head(&mut self.out, major, number);
        self.check_room(0)
    }

    fn string(&mut self, major: u8, bytes: &[u8]) -> Done {
        self.head(major, bytes.len() as u64)?;
        self.raw(bytes)
    }

    fn integer(&mut self, major: u8, big_tag: u64, magnitude: u128) -> Done {
        if let Ok(small) = u64::try_from(magnitude) {
            return self.head(major, small);
        }
        self.head(major::TAG, big_tag)?;
        self.string(major::BYTES, &magnitude.to_be_bytes()[magnitude.leading_zeros() as usize / 8..])
    }

    fn descend(&mut self, levels: usize) -> Done {
        self.levels_left = self.levels_left.checked_sub(levels).ok_or(Fault::TooDeep)?;
        Ok(())
    }

    fn nested<T: Serialize + ?Sized>(&mut self, value: &T) -> Done {
        self.descend(1)?;
        value.serialize(&mut *self)?;
        self.levels_left += 1;
        Ok(())
    }

    fn variant(&mut self, name: &str) -> Done {
        self.head(major::MAP, 1)?;
        self.string(major::TEXT, name.as_bytes())
    }

    fn open(&mut self, major: u8, len: Option<usize>, levels: usize) -> Result<Compound<'_>, Fault> {
        self.descend(levels)?;
        match len {
            Some(len) => self.head(major, len as u64)?,
            None => self.raw(&[major << 5 | INDEFINITE])?,
        }
        Ok(Compound { encoder: self, levels, needs_break: len.is_none() })
    }
}

macro_rules! widening {
    ($($narrow:ident($type:ty) => $wide:ident;)*) => {$(
        fn $narrow(self, value: $type) -> Done {
            self.$wide(value.into())
        }
    )*};
}

impl<'a> Serializer for &'a mut Encoder {
    type Ok = ();
    type Error = Fault;
    type SerializeSeq = Compound<'a>;
    type SerializeTuple = Compound<'a>;
    type SerializeTupleStruct = Compound<'a>;
    type SerializeTupleVariant = Compound<'a>;
    type SerializeMap = Compound<'a>;
    type SerializeStruct = Compound<'a>;
    type SerializeStructVariant = Compound<'a>;

    // `is_human_readable` stays true. Serde says so anyway while it reads `flatten` and `untagged`.

    widening! {
        serialize_u8(u8) => serialize_u64;
        serialize_u16(u16) => serialize_u64;
        serialize_u32(u32) => serialize_u64;
        serialize_i8(i8) => serialize_i128;
        serialize_i16(i16) => serialize_i128;
        serialize_i32(i32) => serialize_i128;
        serialize_i64(i64) => serialize_i128;
    }

    fn serialize_u64(self, value: u64) -> Done {
        self.head(major::UNSIGNED, value)
    }

    fn serialize_u128(self, value: u128) -> Done {
        self.integer(major::UNSIGNED, BIG_UNSIGNED, value)
    }

    fn serialize_i128(self, value: i128) -> Done {
        match u128::try_from(value) {
            Ok(unsigned) => self.serialize_u128(unsigned),
            Err(_) => self.integer(major::NEGATIVE, BIG_NEGATIVE, (!value).cast_unsigned()),
        }
    }

    fn serialize_bool(self, value: bool) -> Done {
        self.raw(&[if value { TRUE } else { FALSE }])
    }

    fn serialize_f32(self, value: f32) -> Done {
        self.raw(&[FLOAT_32])?;
        self.raw(&value.to_be_bytes())
    }

    fn serialize_f64(self, value: f64) -> Done {
        self.raw(&[FLOAT_64])?;
        self.raw(&value.to_be_bytes())
    }

    fn serialize_char(self, value: char) -> Done {
        self.serialize_str(value.encode_utf8(&mut [0; 4]))
    }

    fn serialize_str(self, value: &str) -> Done {
        self.string(major::TEXT, value.as_bytes())
    }

    fn serialize_bytes(self, value: &[u8]) -> Done {
        self.string(major::BYTES, value)
    }

    fn serialize_none(self) -> Done {
        self.raw(&[NULL])
    }

    fn serialize_some<T: Serialize + ?Sized>(self, value: &T) -> Done {
        let start = self.out.len();
        self.nested(value)?;
        if self.out[start..] == [NULL] || self.out[start..].starts_with(&SOME) {
            self.out.splice(start..start, SOME);
        }
        Ok(())
    }

    fn serialize_unit(self) -> Done {
        self.raw(&[NULL])
    }

    fn serialize_unit_struct(self, _: &'static str) -> Done {
        self.raw(&[NULL])
    }

    fn serialize_unit_variant(self, _: &'static str, _: u32, variant: &'static str) -> Done {
        self.serialize_str(variant)
    }

    fn serialize_newtype_struct<T: Serialize + ?Sized>(self, _: &'static str, value: &T) -> Done {
        self.nested(value)
    }

    fn serialize_newtype_variant<T>(self, _: &'static str, _: u32, variant: &'static str, value: &T) -> Done
    where
        T: Serialize + ?Sized,
    {
        self.variant(variant)?;
        self.nested(value)
    }

    fn serialize_seq(self, len: Option<usize>) -> Result<Compound<'a>, Fault> {
        self.open(major::ARRAY, len, 1)
    }

    fn serialize_tuple(self, len: usize) -> Result<Compound<'a>, Fault> {
        self.open(major::ARRAY, Some(len), 1)
    }

    fn serialize_tuple_struct(self, _: &'static str, len: usize) -> Result<Compound<'a>, Fault> {
        self.open(major::ARRAY, Some(len), 1)
    }

    fn serialize_tuple_variant(self, _: &str, _: u32, variant: &str, len: usize) -> Result<Compound<'a>, Fault> {
        self.variant(variant)?;
        self.open(major::ARRAY, Some(len), 2)
    }

    fn serialize_map(self, len: Option<usize>) -> Result<Compound<'a>, Fault> {
        self.open(major::MAP, len, 1)
    }

    fn serialize_struct(self, _: &'static str, len: usize) -> Result<Compound<'a>, Fault> {
        self.open(major::MAP, Some(len), 1)
    }

    fn serialize_struct_variant(self, _: &str, _: u32, variant: &str, len: usize) -> Result<Compound<'a>, Fault> {
        self.variant(variant)?;
        self.open(major::MAP, Some(len), 2)
    }
}

/// An open array or map.
pub(in crate::remote) struct Compound<'a> {
    encoder: &'a mut Encoder,
    levels: usize,
    needs_break: bool,
}

macro_rules! compounds {
    ($($trait:ident { $($method:ident($($key:ident)?))* })*) => {$(
        impl ser::$trait for Compound<'_> {
            type Ok = ();
            type Error = Fault;

            $(fn $method<T: Serialize + ?Sized>(&mut self, $($key: &'static str,)? value: &T) -> Done {
                $(self.encoder.serialize_str($key)?;)?
                value.serialize(&mut *self.encoder)
            })*

            fn end(self) -> Done {
                self.encoder.levels_left += self.levels;
                if self.needs_break { self.encoder.raw(&[BREAK]) } else { Ok(()) }
            }
        }
    )*};
}

compounds! {
    SerializeSeq { serialize_element() }
    SerializeTuple { serialize_element() }
    SerializeTupleStruct { serialize_field() }
    SerializeTupleVariant { serialize_field() }
    SerializeMap { serialize_key() serialize_value() }
    SerializeStruct { serialize_field(key) }
    SerializeStructVariant { serialize_field(key) }
}
