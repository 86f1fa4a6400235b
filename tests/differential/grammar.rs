//! What a body is made of, as templates for the [generator](crate::generator). Each picr form stands beside the
//! Rust that it means, so these tables are the specification that is tested. The functions and macros are those of
//! the [stage](crate::stage).

pub const STATEMENTS: &[&[&str]] = &[BINDINGS, ACTIONS, ACTIONS, BORROWS, CONTROL, MACROS, PROCESSES, WIRE];
/// Most of a long body: many waits, among variables that are moved and borrowed.
pub const STRAIGHT_STATEMENTS: &[&[&str]] = &[BINDINGS, &[SEND; 40]];

const SEND: &str = "$acts $use[c output] «@c!(¦{ let message = »value($tag)«);¦; @c.send(message).await?; }»";

pub const VALUES: &[&str] = &[
    "value($tag)",
    "$take[a] @a",
    "$take[a] @a",
    "$see[a] @a.child($tag)",
    "$see[a] @a.guard($tag).child($tag)",
    "$receiver self.$left.child($tag)",
    "keep($value).child($tag)",
    "first($value, $value)",
    "(($value, $value).1)",
    "(Pair { $right: $value, $left: $value }.$left)",
    "$waits later($value).await",
    "{ $scope $statements $value $end }",
    "if $bool { $scope $statement $value $end } else { $value }",
    "match maybe($value) { Some(@a) => $scope $let[a value] $value $end, None => $value }",
    "match $bool { true => $value, false => $jump }",
    "$macro pass!⟨$value⟩ $end",
    "$closure (|| $value)() $end",
    "$set[v $value] $closure (|@a: $Value| $let[a value] $value)(@v) $end",
    "$waits $async async { $statement $value }.await $end",
    "$gives_value $call",
];

pub const NUMBERS: &[&str] = &[
    "value($tag).number()",
    "$see_number[a] @a",
    "$see[a] @a.number()",
    "$see[a] @a.guard($tag).number()",
    "keep($value).number()",
    "keep($value).into_number()",
    "(($number) ^ ($number))",
    "$waits keep($value).slowly().await",
    "$fails fallible($tag)?",
    "{ $scope $statement $number $end }",
    "$unshared local($tag).number()",
    "$see_unshared[a] @a.number()",
    "$lend[c output] inspect(&@c)",
    "$gives_number $call",
];

pub const CONDITIONS: &[&str] = &[
    "flip()",
    "keep($value).flip()",
    "$see[a] @a.guard($tag).flip()",
    "(value($tag).flip() && $bool)",
    "($bool || value($tag).flip())",
    "$macro $matched (matches!⟨maybe($value), Some(ref @a) if $let[a opaque] @a.flip()⟩) $end $end",
    "$macro $matched (std::matches!⟨(Pair { $left: $value, $right: $value }), Pair { $left: _, .. } if flip()⟩) $end $end",
];

const BINDINGS: &[&str] = &[
    "note($tag);",
    "let @a = $value; $let[a value]",
    "let @a: $Value = $value; $let[a value]",
    "let mut @a = $value; $let[a mutable]",
    "let @a = ($value, $value); $let[a tuple]",
    "let @a = Pair { $left: $value, $right: $value }; $let[a pair]",
    "let (@a, _, @b) = ($value, $value, $value); $apart[ab] $let[a value] $let[b value]",
    "let Pair { $right: @a, .. } = (Pair { $left: $value, $right: $value }); $let[a value]",
    "let @a = $number; $let[a number]",
    "let _ = $value;",
    "$take[a] @a;",
    "$take[a] drop(@a);",
    "$take[a] if flip() { drop(@a); }",
    "note($number);",
    "$change[a] @a.change($tag);",
    "$set[v $value] $assign[a] @a = @v;",
    "let @a: Value; $let[a opaque] $statement if $bool { @a = $value; }",
    "$see_own[a] let @r = &@a; $let[r reference of a]",
    "$see[a] let @r = @a.itself(); $let[r reference of a]",
    "$take_reference[r] note(@r.number());",
    "$see[a] let @g = @a.guard($tag); $let[g opaque of a]",
    "$unshared let @a = unshared($tag); $let[a unshared]",
    "$unshared { $scope let @a = local($tag); $let[a unshared] $statement $end }",
    "$take_unshared[a] drop(@a);",
    // The right side runs first.
    "{ $scope let mut @t = [0; 2]; $let[t opaque] $set[v $number] @t[($number) as usize % 2] = @v; finish(@t); $end }",
];

const ACTIONS: &[&str] = &[
    "$acts $use[c output] «@c!(¦{ let message = »$value«);¦; @c.send(message).await?; }»",
    "$acts $use[c output] «post @c!(¦{ let message = »$value«);¦; @c.post(message); }»",
    "$acts $use[c output] «@c!(¦{ let message = »$value«) else¦; if @c.send(message).await.is_err()» $block«;¦ }»",
    "$acts $use[c input] «@c?(@n, @a);¦let (@n, @a) = @c.recv().await?;» $apart[na] $let[n number] $let[a value]",
    "$acts $use[c input] «@c?(_, mut @a: $Value);¦let (_, mut @a) = @c.recv().await?;» $let[a mutable]",
    "$acts $use[c input] «@c?(@n, _);¦let (@n, _) = @c.recv().await?;» $let[n number]",
    "$acts $use[c input] «@c?(_, @a)¦let Ok((_, @a)) = @c.recv().await» else { $scope $statement $jump; $end };
     $let[a value]",
    "$acts «alloc @r; $let[r private]¦» $use[c server] «@c!(¦let message = »$value«, @r); @r?(@n); free @r;¦;
     let @n = @c.request(&mut ReplyChannel::new(), |reply| (message, reply)).await?;» $apart[nr] $let[n number]",
    "$waits pause().await;",
    "$waits $fails finish($call);",
    "$gives_nothing $call;",
];

const BORROWS: &[&str] = &[
    // Temporaries that a `let` extends.
    "let @r = &keep($value); $let[r reference]",
    "let @r = { $scope $statements &keep($value) $end }; $let[r reference]",
    "let @r = if $bool { $scope $statement &keep($value) $end } else { &value($tag) }; $let[r reference]",
    "let @r = match $bool { true => &value($tag), false => { $scope $statement &keep($value) $end } };
     $let[r reference]",
    "let @r = (&keep($value), $number); $let[r opaque] $statement note(@r.0.number());",
    // Futures and closures that are stored.
    "$waits $see[a] let @f = @a.slowly(); $let[f opaque] $statements note(@f.await);",
    "$waits let @f = later($value); $let[f opaque] $statement if $bool { @f.await; }",
    "$waits $macro let @f = std::pin::pin!⟨later($value)⟩; $end $let[f opaque] $statement @f.await;",
    "$waits $take[a] let @f = async move { pause().await; @a.number() }; $let[f opaque] $statement @f.await;",
    "$see[a] let @f = || @a.number(); $let[f opaque of a] $statement note(@f());",
    "$take[a] let @f = || drop(@a); $let[f opaque] $statement if $bool { @f(); }",
    // Channels that Rust borrows.
    "$waits $call_on[c output] let @f = @c.send(value($tag)); $let[f opaque] $statements finish(@f.await.is_ok());",
    "$fails $waits $lend[c output] let @f = forward(&@c, value($tag)); $let[f opaque] $statements @f.await?;",
    "$fails $waits $call_on[c input] let @f = @c.recv(); $let[f opaque] $statement let (_, @a) = @f.await?; $let[a value]",
    "$waits $lend[c output] $keep[output] let @f = forward(&@c, value($tag)); $let[f opaque] $statement
     if flip() { finish(@f.await.is_ok()); }",
    "$waits $call_on[c input] $keep[input] let @f = std::pin::pin!⟨@c.recv()⟩; $let[f opaque] $statement
     finish(@f.await.is_ok());",
    "$lend[c output] $keep[output] let @r = &@c; $hides_no_macro[r] $let[r opaque] $statement @r.post(value($tag));",
    "$call_on[c output] $keep[output] let @f = || @c.post(value($tag)); $let[f opaque] $statement @f();",
    "$lend[c output] let @a = start(&@c, $tag); $let[a value]",
    // Channels that get another holder.
    "$acts { $scope $lend[c output] let @d = @c«¦.clone()»; $let[d output] $statements $end }",
    "$acts $fields $lend[c output] let @e: Ends = Ends { $left: @c«¦.clone()», $right: value($tag) }; $let[e opaque] $statement
     «@e.$left!(¦{ let message = »$value«);¦; @e.$left.send(message).await?; }»",
];

const CONTROL: &[&str] = &[
    "$block",
    "if $bool $block",
    "if $bool $block else $block",
    "if let Some(@a) = maybe($value) { $scope $let[a value] $statements $end } else $block",
    "if let Some(@a) = keep($value).some() $scope $let[a opaque] && $bool { $statement note(@a.number()); } $end",
    "match keep($value).some() { Some(@a) $scope $let[a opaque] if @a.flip() => $block $end _ => $block }",
    "match ($value, $value) { (@a, _) => { $scope $let[a value] $statements $end } }",
    "let Some(@a) = maybe($value) else { $scope $statement $jump; $end }; $let[a value]",
    "if $bool { $scope $statement $jump; $end }",
    "if $bool { $jump }",
    "$returns $gives_unwritten if $bool { return «¦$done»; }",
    "$set[v $value] $loop[l] for @a in [@v, value($tag)] { $let[a value] $statements } $end",
    "$set[v $value] $loop[l] for @n in 0..keep(@v).rounds() { $let[n number] $statements } $end",
    "$loop[l] while $repeated flip() && $bool $end { $statements } $end",
    "$loop[l] while let Some(@a) = maybe(value($tag)) { $let[a value] $statements } $end",
    "$loop[l] loop { if flip() { break; } $statements } $end",
    "$label[l] { $statements $statement } $end",
    "let @a = '@l: loop { if flip() { break '@l value($tag); } }; $let[a value]",
    // Items, which the whole of their block sees.
    "{ $scope $let[f opaque] let @b = @f(value($tag)); $let[b value] $statement
     fn @f(@a: Value) -> Value { if flip() { return @a; } @a.child($tag) } $end }",
    "{ $scope struct Inner { @a: Value } let @b = Inner { @a: $value }; $let[b opaque] $statement drop(@b.@a); $end }",
];

const MACROS: &[&str] = &[
    "$macro pass!⟨$statements⟩; $end",
    "$macro let @a = vec!⟨$value, $value⟩; $end $let[a opaque]",
    "$macro assert!⟨$bool || true, \"{}\", $number⟩; $end",
    "$see_number[a] finish(format!⟨\"{@a:?}\"⟩);",
    "$macro finish(std::format!⟨\"{@k} {}\", $number, @k = $number⟩); $end",
    "$macro bind!⟨@a = $value⟩; $end $hides_no_channel[a] $let[a value]",
    "$macro keys!⟨@k: $number, @j: $number⟩; $end",
    "$macro info!⟨@k = $number, @j.@i = %$number, \"text\"⟩; $end",
    "$macro info!⟨target: \"test\", @k = ?$number, \"text\"⟩; $end",
    "$see_channel[c] info!⟨?@c, \"text\"⟩;",
    "$see_channel[c] drop(format!⟨\"{@c:?} {:?}\", @c⟩);",
    "$macro bail!⟨$bool⟩; $end",
    // Input that is not evaluated, or is evaluated twice.
    "$macro assert_eq!⟨0, 0, \"{}\", $number⟩; $end",
    "$before_call $macro $repeated twice!⟨finish($call)⟩; $end $end",
    // Jumps that a macro holds, or hides.
    "$macro when!⟨$bool, $jump⟩; $end",
    // A hidden one needs each channel to be as its round found it.
    "$loop[l] for _ in 0..2 { $statement $macro stop_if!⟨$bool⟩; $end $statement } $end",
    "$loop[l] while flip() { $statement $macro skip_if!⟨$bool⟩; $end $statement } $end",
    "$loop[l] loop { $macro stop_if!⟨flip()⟩; $end $statements } $end",
    "$before_call $loop[l] loop { note($tag); $statements $macro skip_if!⟨flip()⟩; $end $statement break; } $end",
    "$returns $macro leave_if!⟨$bool, $success⟩; $end",
];

const WIRE: &[&str] = &[
    "$acts $set[c $sender] «@c!(¦{ let message = »$value«);¦; @c.send(message).await?; }»",
    "$acts $set[c $sender] «post @c!(¦{ let message = »$value«);¦; @c.post(message); }»",
    "$unmatched $waits finish($sender.send(value($tag)).await.is_ok());",
    "$unmatched $sender.post(value($tag));",
    "$unmatched finish($sender.try_send(value($tag)).is_ok());",
    "$unmatched finish($sender.try_post(value($tag)).is_ok());",
    "$acts $set[c $listener] if keep(false) { «@c?(_);¦@c.recv().await?;» }",
    "$unmatched $waits if keep(false) { drop($listener.recv().await); }",
    "$unmatched finish($listener.try_recv().is_ok());",
    "$unmatched finish($listener.len());",
];

const PROCESSES: &[&str] = &[
    "$acts $loop[l] $use[c input] while «@c?(_, @a)¦let Ok((_, @a)) = @c.recv().await» {
     $let[a value] $statements if flip() { break; } } $end",
    "$acts $loop[l] $use[c input] loop { «@c?(_, @a);¦let Ok((_, @a)) = @c.recv().await else { break };»
     $let[a value] $statements if flip() { break; } } $end",
    "$acts «new @c: Shared<u32>;¦let @c = Shared::<u32>::new();» $let[c private]
     «post @c!(1); post @c!(2);¦@c.post(1); @c.post(2);» $statement
     $loop[l] while «@c?(@n)¦let Ok(@n) = @c.recv().await» { $let[n number] $statements } $end",
    "$acts «rec @x(@a: Value = ¦{ let mut next = »$value«) {¦; loop { let @a = next;» $rec $let[x opaque] $let[a value]
     note($tag); $statements if flip() { «@x(¦next = »$value«)¦; continue;» } «¦break; }» } $end",
    "$acts «rec @x {¦loop {» $rec $let[x opaque] $use[c input]
     «@c?(_, @a);¦let Ok((_, @a)) = @c.recv().await else { break };» $let[a value]
     $statements if flip() { «@x¦continue;» } «¦break;» } $end",
    "$acts «¦async» { $branch $statements note($tag); $end «} | { nil };¦Ok::<(), $Error>(()) }.await?;»",
    // In each `select`, only one arm can ever be ready.
    "$acts $set[g $bool || true] $set[h $bool] $set[v $value] $set[w $value]
     «select { @a = later(@v), if @g =>¦{ let on = (keep({ @g }), keep({ @h }));
     let chosen = race(if on.0 { Some(later(@v)) } else { None }, if on.1 { Some(never(@w)) } else { None }).await;
     if let Some(@a) = chosen» { $scope $let[a value] $statements $end } «() = never(@w), if @h => {}¦» }",
    "$acts $set[h $bool && false] $set[g $bool] $set[w value($tag)] $set[v $value]
     «select { () = never(@w), if @h => {} @a = later(@v), if @g =>¦{ let on = (keep({ @h }), keep({ @g }));
     let chosen = race(if on.1 { Some(later(@v)) } else { None }, if on.0 { Some(never(@w)) } else { None }).await;
     if let Some(@a) = chosen» { $scope $let[a value] $statements $end } «}¦» else $block «¦}»",
    "$acts $use[c input] $set[h $bool] $set[w $value]
     «select { @c?(_, @a) =>¦{ let on = keep({ @h });
     let chosen = race(Some(@c.recv()), if on { Some(never(@w)) } else { None }).await;
     if let Some(Ok((_, @a))) = chosen» { $scope $let[a value] $statements $end }
     «() = never(@w), if @h => {} }¦» else $block «¦}»",
];

/// The last expression of a body.
pub const ENDINGS: &[&str] = &[
    "$last",
    "$outcome",
    "$outcome",
    "if $bool { $scope $statement $ending $end } else { $ending }",
    "match maybe($value) { Some(@a) => { $scope $let[a value] $ending $end } None => $outcome }",
    "{ $scope $statements $ending $end }",
    "$gives_nothing $repeated $use[c input] loop { «@c?(_, @a);¦let Ok((_, @a)) = @c.recv().await else { break $done };»
     $let[a value] $statements } $end",
];

/// An action on each one-way channel, and on the wire in each way that the proc may use it. They never happen.
pub const TOKEN_USES: &[&str] = &[
    "$use[c input] if keep(false) { «@c?(_, _);¦@c.recv().await?;» }",
    "$use[c output] if keep(false) { «post @c!(value(0));¦@c.post(value(0));» }",
    "$use[c server] if keep(false) { «post @c!(value(0), reply());¦@c.post((value(0), reply()));» }",
    "if keep(false) { $sender.post(value(0)); }",
    "if keep(false) { drop($listener.try_recv()); }",
];
