use std::collections::BTreeMap;
use std::fmt::Debug;

use serde::de::{DeserializeOwned, IgnoredAny, MapAccess, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::{Decoder, Encoder, Fault};

fn bytes(hex: &str) -> Vec<u8> {
    (0..hex.len()).step_by(2).map(|at| u8::from_str_radix(&hex[at..at + 2], 16).unwrap()).collect()
}

#[track_caller]
fn check<T: Serialize + DeserializeOwned + PartialEq + Debug>(value: T, hex: &str) {
    let encoded = bytes(hex);
    assert_eq!(Encoder::encode(&value, encoded.len(), 8).as_ref(), Ok(&encoded));
    assert_eq!(Encoder::encode(&value, encoded.len() - 1, 8), Err(Fault::TooLarge));
    assert_eq!(Decoder::decode(&encoded, 8), Ok(value));
    assert_eq!(Decoder::decode(&encoded, 8), Ok(IgnoredAny));
    for cut in 0..encoded.len() {
        assert!(Decoder::decode::<T>(&encoded[..cut], 8).is_err());
    }
}

#[test]
fn integers_are_as_short_as_they_can_be() {
    check(23_u8, "17");
    check(24_u8, "1818");
    check(256_u16, "190100");
    check(1_000_000_u32, "1a000f4240");
    check(u64::MAX, "1bffffffffffffffff");
    check(1_u128 << 64, "c249010000000000000000");
    check(u128::MAX, "c250ffffffffffffffffffffffffffffffff");
    check(-1_i8, "20");
    check(-1000_i16, "3903e7");
    check(i64::MIN, "3b7fffffffffffffff");
    check(-(1_i128 << 64), "3bffffffffffffffff");
    check(-(1_i128 << 64) - 1, "c349010000000000000000");
}

#[test]
fn other_values_are_plain_cbor() {
    check(100_000.0_f32, "fa47c35000");
    check(-4.1_f64, "fbc010666666666666");
    check((false, ()), "82f4f6");
    check('水', "63e6b0b4");
    check(vec![vec![1], vec![]], "82810180");
    check(BTreeMap::from([(1, 2), (3, 4)]), "a201020304");
    check(Ok::<u8, ()>(1), "a1624f6b01");
}

#[test]
fn nested_options_are_told_apart() {
    check(None::<()>, "f6");
    check(Some(()), "d97069f6");
    check(Some(Some(1)), "01");
    check(Some(Some(None::<u8>)), "d97069d97069f6");
    check(Some([None::<u8>]), "81f6");
}

#[test]
fn a_sequence_need_not_know_its_length() {
    struct Odd;

    impl Serialize for Odd {
        fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
            serializer.collect_seq((0..4).filter(|n| n % 2 == 1))
        }
    }

    assert_eq!(Encoder::encode(&Odd, 99, 1), Ok(bytes("9f0103ff")));
    assert_eq!(Decoder::decode(&bytes("9f0103ff"), 1), Ok(vec![1, 3]));
    assert_eq!(Decoder::decode(&bytes("9f0103ff"), 1), Ok((1, 3)));
    assert!(Decoder::decode::<(u8,)>(&bytes("9f0103ff"), 1).is_err());
}

#[test]
fn both_directions_count_depth_alike() {
    let (value, encoded) = (vec![Some(Ok::<_, ()>((1,)))], bytes("81a1624f6b8101"));
    assert_eq!(Encoder::encode(&value, 99, 3), Err(Fault::TooDeep));
    assert_eq!(Decoder::decode::<Vec<Option<Result<(u8,), ()>>>>(&encoded, 3), Err(Fault::TooDeep));
    assert_eq!(Encoder::encode(&value, 99, 4).as_ref(), Ok(&encoded));
    assert_eq!(Decoder::decode(&encoded, 4), Ok(value));
    assert_eq!(Decoder::decode::<IgnoredAny>(&bytes(&"d97069".repeat(100_000)), 128), Err(Fault::TooDeep));
}

fn read<T: DeserializeOwned>(hex: &str) -> Result<T, Fault> {
    Decoder::decode(&bytes(&hex.replace(' ', "")), 8)
}

#[test]
fn half_floats_are_read_exactly() {
    for (hex, value) in [
        ("f93e00", 1.5),
        ("f97bff", 65504.0),
        ("f90001", 2_f64.powi(-24)),
        ("f90400", 2_f64.powi(-14)),
        ("f9c400", -4.0),
    ] {
        assert_eq!(read(hex), Ok(value));
    }
    assert_eq!((read("f97c00"), read("f9fc00")), (Ok(f32::INFINITY), Ok(f32::NEG_INFINITY)));
    assert!(read::<f32>("f97e00").unwrap().is_nan() && read::<f32>("f98000").unwrap().is_sign_negative());
}

#[test]
fn longer_forms_of_a_value_are_read() {
    assert_eq!(read("7f 6161 60 6162 ff"), Ok("ab".to_owned()));
    assert_eq!(read("7f 63e6b0b4 ff"), Ok('水'));
    assert_eq!(read("5f 4161 4162 ff"), Ok(c"ab".to_owned()));
    assert_eq!(read("bf 7f 614f 616b ff 01 ff"), Ok(Ok::<u8, ()>(1)));
    assert_eq!(read("b801 624f6b 1b0000000000000001"), Ok(Ok::<u8, ()>(1)));
    assert_eq!(read("c2 5f 4100 4107 ff"), Ok(7_u8));
    assert_eq!(read(&format!("c3 5814 {}01", "00".repeat(19))), Ok(-2_i8));
    assert_eq!(read("d9d9f7 c1 1a514b67b0"), Ok(1_363_896_240_u32));
    assert_eq!((read("f7"), read("d9d9f7 f6"), read("da00007069 f6")), (Ok(None::<u8>), Ok(None::<u8>), Ok(Some(()))));
    assert_eq!(read("c2 4107"), Ok(Some(7_u8)));
}

#[test]
fn what_no_type_could_hold_is_still_passed_over() {
    for hex in ["f0", "f8ff", &format!("c2 51 {}", "ff".repeat(17)), "61ff", "bf 01 9f ff ff"] {
        assert_eq!(read(hex), Ok(IgnoredAny), "{hex}");
    }
}

#[test]
fn ill_formed_values_are_refused() {
    for hex in ["7f 4161 ff", "7f 7f ff ff", "7f 6161", "bf 01 ff", "ff", "1f", "1c", "f818", "c1", "81 ff", "df 00"] {
        assert!(read::<IgnoredAny>(hex).is_err(), "{hex}");
    }
    for hex in ["a0", "bf ff", "a2 624f6b 01 624f6b 01", "bf 624f6b 01 624f6b 01 ff"] {
        assert!(read::<Result<u8, ()>>(hex).is_err(), "{hex}");
    }
    assert!(read::<u128>(&format!("c2 51 01{}", "00".repeat(16))).is_err());
}

/// SplitMix64.
struct Random(u64);

impl Random {
    fn below(&mut self, bound: usize) -> usize {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (self.0 ^ self.0 >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ mixed >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
        (mixed ^ mixed >> 31) as usize % bound
    }
}

/// Writes values in forms that it picks at random.
struct Writer {
    random: Random,
    out: Vec<u8>,
}

type Sample = Vec<BTreeMap<String, Result<Option<i64>, (String, f32)>>>;

impl Writer {
    fn head(&mut self, major: u8, number: u64) {
        let shortest = [24, 1 << 8, 1 << 16, 1 << 32].iter().filter(|&&limit| number >= limit).count();
        match shortest + self.random.below(5 - shortest) {
            0 => self.out.push(major << 5 | number as u8),
            form => {
                self.out.push(major << 5 | (23 + form as u8));
                self.out.extend(&number.to_be_bytes()[8 - (1 << (form - 1))..]);
            }
        }
    }

    fn maybe_tag(&mut self) {
        while self.random.below(6) == 0 {
            let tag = 4 + self.random.below(1000) as u64;
            self.head(6, tag);
        }
    }

    fn items<T>(&mut self, major: u8, count: usize, mut item: impl FnMut(&mut Self, usize) -> T) -> Vec<T> {
        self.maybe_tag();
        let is_indefinite = self.random.below(2) == 0;
        if is_indefinite {
            self.out.push(major << 5 | 31)
        } else {
            self.head(major, count as u64)
        }
        let items = (0..count).map(|index| item(self, index)).collect();
        if is_indefinite {
            self.out.push(0xff);
        }
        items
    }

    fn text(&mut self, text: &str) -> String {
        self.maybe_tag();
        let cut = text.floor_char_boundary(self.random.below(2 * text.len() + 1));
        let pieces = if cut < text.len() { vec![&text[..cut], &text[cut..]] } else { vec![text] };
        self.out.extend(&[0x7f][..pieces.len() - 1]);
        for piece in &pieces {
            self.head(3, piece.len() as u64);
            self.out.extend(piece.as_bytes());
        }
        self.out.extend(&[0xff][..pieces.len() - 1]);
        text.to_owned()
    }

    fn optional_integer(&mut self) -> Option<i64> {
        self.maybe_tag();
        let (magnitude, is_negative) =
            (self.random.below(usize::MAX) as u64 >> (1 + self.random.below(63)), self.random.below(2));
        match self.random.below(4) {
            0 => {
                self.out.push(0xf6 + is_negative as u8);
                return None;
            }
            1 => {
                self.head(6, 2 + is_negative as u64);
                self.head(2, 8);
                self.out.extend(magnitude.to_be_bytes());
            }
            _ => self.head(is_negative as u8, magnitude),
        }
        Some(if is_negative == 1 { !(magnitude as i64) } else { magnitude as i64 })
    }

    fn variant(&mut self) -> Result<Option<i64>, (String, f32)> {
        if self.random.below(2) == 0 {
            self.text("Ok");
            return Ok(self.optional_integer());
        }
        self.text("Err");
        let float = bytes(["f93e00", "fa3fc00000", "fb3ff8000000000000"][self.random.below(3)]);
        self.items(4, 2, |writer, index| if index == 0 { drop(writer.text("πr²")) } else { writer.out.extend(&float) });
        Err(("πr²".to_owned(), 1.5))
    }

    fn sample(seed: u64) -> (Sample, Self) {
        let mut writer = Self { random: Random(seed), out: Vec::new() };
        let entry = |writer: &mut Self, index: usize| {
            (writer.text(&format!("key {index}")), writer.items(5, 1, |writer, _| writer.variant()).remove(0))
        };
        let sample =
            writer.items(4, seed as usize % 4, |writer, index| writer.items(5, index + 1, entry).into_iter().collect());
        (sample, writer)
    }
}

#[test]
fn every_well_formed_way_of_writing_a_value_reads_the_same() {
    for seed in 0..500 {
        let (sample, Writer { out, .. }) = Writer::sample(seed);
        assert_eq!(Decoder::decode(&out, 8), Ok(sample), "seed {seed}");
        assert_eq!(Decoder::decode(&out, 8), Ok(IgnoredAny), "seed {seed}");
    }
}

/// Counts the values and the bytes that it is shown.
struct Cost(usize);

impl<'de> Deserialize<'de> for Cost {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(Self(1))
    }
}

macro_rules! free {
    ($($method:ident($($type:ty)?))*) => {$(
        fn $method<E>(self $(, _: $type)?) -> Result<Self, E> {
            Ok(self)
        }
    )*};
}

impl<'de> Visitor<'de> for Cost {
    type Value = Self;

    fn expecting(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("anything")
    }

    free!(visit_unit() visit_bool(bool) visit_u64(u64) visit_i64(i64) visit_u128(u128) visit_i128(i128) visit_f64(f64));

    fn visit_bytes<E>(self, bytes: &[u8]) -> Result<Self, E> {
        Ok(Self(1 + bytes.len()))
    }

    fn visit_str<E>(self, text: &str) -> Result<Self, E> {
        Ok(Self(1 + text.len()))
    }

    fn visit_seq<A: SeqAccess<'de>>(mut self, mut items: A) -> Result<Self, A::Error> {
        assert!(items.size_hint().is_none_or(|count| count < 1000), "it is told to make room for more than the input");
        while let Some(Self(cost)) = items.next_element()? {
            self.0 += cost;
        }
        Ok(self)
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut entries: A) -> Result<Self, A::Error> {
        while let Some((Self(key), Self(value))) = entries.next_entry()? {
            self.0 += key + value;
        }
        Ok(self)
    }
}

#[test]
fn damaged_input_costs_no_more_than_its_length() {
    let mut refused = 0;
    for seed in 0..2000 {
        let (_, Writer { mut out, mut random }) = Writer::sample(seed);
        assert!(Decoder::decode::<Sample>(&out[..random.below(out.len())], 8).is_err(), "seed {seed}");
        for _ in 0..=random.below(3) {
            let place = random.below(out.len());
            out[place] = [random.below(256) as u8, 0xff, 0x9b, 0x7f, 0xbf, 0x5b][random.below(6)];
        }
        let is_well_formed = Decoder::decode::<IgnoredAny>(&out, 8).is_ok();
        if let Ok(Cost(cost)) = Decoder::decode(&out, 8) {
            assert!(is_well_formed && cost <= out.len(), "seed {seed}");
        }
        match Decoder::decode::<Sample>(&out, 8) {
            Ok(_) => assert!(is_well_formed, "seed {seed}"),
            Err(fault) => refused += usize::from(!fault.to_string().is_empty()),
        }
    }
    assert!(refused > 1500, "only {refused} were refused");
}

#[test]
fn long_runs_of_tags_and_openings_need_no_stack() {
    let tags = [vec![0xc1; 1_000_000], vec![7]].concat();
    assert_eq!((Decoder::decode(&tags, 1), Decoder::decode(&tags, 1)), (Ok(Some(7_u8)), Ok(IgnoredAny)));
    for opening in [0x9f, 0xbf, 0x81] {
        assert_eq!(Decoder::decode::<IgnoredAny>(&[opening; 100_000], 128), Err(Fault::TooDeep));
    }
}
