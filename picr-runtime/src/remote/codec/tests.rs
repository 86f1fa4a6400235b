use std::collections::BTreeMap;
use std::fmt::Debug;

use serde::de::{DeserializeOwned, IgnoredAny};
use serde::{Serialize, Serializer};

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
