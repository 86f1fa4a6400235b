//! Two names are one exactly when rustc says so, whichever macro made them.

use picr::{Closed, Shared, picr};
use picr_fixture_respan::respan;

use crate::support::{outcomes, posted};

respan! {
    picr! {
        proc call_site_shadows(c: Shared<u8>, inner: Shared<u8>) -> Result<u8, Closed> {
            c?(_first);
            let ~c = inner;
            c?(n);
            Ok(n)
        }

        proc call_site_is_shadowed(~c: Shared<u8>, inner: Shared<u8>) -> Result<u8, Closed> {
            c?(_first);
            let c = inner;
            ~c?(n);
            Ok(n)
        }

        proc call_site_value_shadows(c: Shared<u8>) -> Result<u8, Closed> {
            c?(~c);
            Ok(c + 1)
        }

        proc mixed_site_is_apart(c: Shared<u8>, inner: Shared<u8>) -> Result<(u8, u8), Closed> {
            let ^c = inner;
            c?(outer);
            ^c?(inner);
            Ok((outer, inner))
        }

        proc mixed_site_value_is_apart(c: Shared<u8>) -> Result<(u8, u8), Closed> {
            let ^c = 7;
            c?(n);
            Ok((n, ^c))
        }

        proc three() -> Result<u8, Closed> { Ok(3) }

        /// Items have no hygiene.
        proc calls_by_made_names() -> Result<u8, Closed> { Ok(~three() + ^three()) }
    }
}

macro_rules! with_private_names {
    ($channel:ident, $label:lifetime, $callee:ident) => {
        picr! {
            proc private_channel($channel: Shared<u8>, other: Shared<u8>) -> Result<(u8, u8), Closed> {
                let c = other;
                $channel?(theirs);
                c?(ours);
                Ok((theirs, ours))
            }

            proc private_label($channel: Shared<u8>) -> Result<Vec<u8>, Closed> {
                let mut seen = Vec::new();
                $label: for round in [10, 20] {
                    'rounds: while $channel?(n) {
                        if n == 1 { continue 'rounds; }
                        if n == 3 { continue $label; }
                        seen.push(round + n);
                    }
                }
                Ok(seen)
            }

            /// A variable of this macro does not hide the proc from its user.
            proc private_variable() -> Result<u8, Closed> {
                let four = || 40;
                Ok($callee() + four())
            }

            proc four() -> Result<u8, Closed> { Ok(4) }
        }
    };
}

with_private_names!(c, 'rounds, four);

macro_rules! own_variable {
    () => {{
        let c = 5;
        c
    }};
}

macro_rules! own_loop {
    ($body:block) => {
        #[allow(unused_labels)]
        'rounds: for _ in 0..2 {
            $body
        }
    };
}

picr! {
    proc beside_a_macros_variable(c: Shared<u8>) -> Result<u8, Closed> {
        let five = own_variable!();
        c?(n);
        Ok(five + n)
    }

    proc through_a_macros_loop(c: Shared<u8>) -> Result<u8, Closed> {
        let mut sum = 0;
        'rounds: while c?(n) {
            own_loop!({
                sum += n;
                if n == 1 { continue 'rounds; }
                if n == 10 { break; }
            });
            sum += 100;
        }
        Ok(sum)
    }
}

outcomes! {
    a_call_site_name_shadows_the_users: call_site_shadows(posted([1, 2]), posted([9])) => Ok(9);
    the_users_name_shadows_a_call_site_one: call_site_is_shadowed(posted([1, 2]), posted([9])) => Ok(9);
    a_call_site_value_shadows_a_channel: call_site_value_shadows(posted([1])) => Ok(2);
    a_mixed_site_channel_is_another: mixed_site_is_apart(posted([1, 2]), posted([8, 9])) => Ok((1, 8));
    a_mixed_site_value_is_another: mixed_site_value_is_apart(posted([1])) => Ok((1, 7));
    any_span_names_a_proc: calls_by_made_names() => Ok(6);
    a_macros_channel_is_not_its_users: private_channel(posted([1, 2]), posted([8, 9])) => Ok((1, 8));
    a_macros_label_is_not_its_users: private_label(posted(0..6)) => Ok(vec![10, 12, 24, 25]);
    a_macros_variable_hides_no_proc: private_variable() => Ok(44);
    a_called_macro_has_its_own_variables: beside_a_macros_variable(posted([1])) => Ok(6);
    a_called_macro_has_its_own_labels: through_a_macros_loop(posted([1, 2, 10])) => Ok(215);
}
