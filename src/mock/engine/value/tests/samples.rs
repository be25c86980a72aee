//! Inputs for each type.

use proptest::string::string_regex;

use super::Random;

pub struct Sample {
    pub ty: &'static str,
    /// Valid inputs at the edges of the type, separated by `|`.
    edges: &'static str,
    /// A pattern for more inputs, most of them valid.
    pattern: &'static str,
}

/// The samples of the types that this major version of PostgreSQL has.
pub fn samples_of(version: i32) -> impl Iterator<Item = &'static Sample> {
    (SAMPLES.iter()).filter(move |sample| version >= 14 || !sample.ty.ends_with("multirange"))
}

/// Whether a value of `ty` came after this major version, which refuses it or spells it otherwise.
pub fn is_too_new(version: i32, ty: &str, text: &str) -> bool {
    let has_huge_hours = |word: &str| {
        let hours = word.split_once(':').map(|(hours, _)| hours.parse::<i64>());
        hours.is_some_and(|hours| hours.is_ok_and(|hours| hours.abs() > i32::MAX.into()))
    };
    match ty {
        "numeric" | "amount" if version < 14 => text.to_lowercase().contains("inf"),
        // Octal escapes stand for the bytes above 127 from 15 on.
        "\"char\"" if version < 15 => {
            !text.is_ascii() || (text.starts_with('\\') && text.len() > 1)
        }
        "interval" if version < 15 => text.split(' ').any(has_huge_hours),
        _ => false,
    }
}

impl Sample {
    pub fn edges(&self) -> impl Iterator<Item = &'static str> {
        self.edges.split('|')
    }

    pub fn inputs(&self, random: &mut Random, count: usize) -> Vec<String> {
        let mut inputs = random.many(string_regex(self.pattern).unwrap(), count);
        inputs.extend(self.edges().map(String::from));
        inputs
    }
}

const fn sample(ty: &'static str, edges: &'static str, pattern: &'static str) -> Sample {
    Sample { ty, edges, pattern }
}

const WORDS: &str = r#"[a-c é日"\\,{}()\n]{0,6}"#;
const JSON: &str = r#"\{("[a-cé]{0,2}" ?: ?(-?[0-9](\.[0-9]{1,3})?(e-?[0-9])?|null|\[true,\{\}\]|"(a|\\n|\\u00e9|\\/|\\u0001){0,3}"),){0,4}"z":\[\]\}"#;
const POINTS: &str = r"\((\(-?[0-9]{1,3}(\.[0-9])?,[0-9](e2[0-9])?\),){0,3}\(1,2\)\)";
const TWO_POINTS: &str = r"\((-?[0-9]|NaN),-?[0-9]\.[0-9]\),\((-?[0-9]|NaN),-?[0-9]\)";
const TIMESTAMP: &str = r"[0-2][0-9]{3}-(0[1-9]|1[0-2])-[0-2][1-9][ T][01][0-9]:[0-5][0-9](:[0-5][0-9](\.[0-9]{1,9})?)?(Z| UTC| ?[+-]0[0-9](:?[03]0)?)?( BC)?";

#[rustfmt::skip]
pub const SAMPLES: &[Sample] = &[
    sample("bool", "t|f|TRUE| off |1|n", "tr?u?e?|fa?l?s?e?|ye?s?|of?f?|on"),
    sample("\"char\"", r"|a|\|\377|\200|\001", "[ -~]"),
    sample("int2", "0|-0|32767|-32768|007| +7 ", "-?[0-9]{1,5}"),
    sample("int4", "2147483647|-2147483648|999999999", "-?[0-9]{1,10}"),
    sample("int8", "9223372036854775807|-9223372036854775808", "-?[0-9]{1,19}"),
    sample("oid", "0|4294967295", "[0-9]{1,10}"),
    sample("xid", "0|4294967295", "[0-9]{1,9}"),
    sample("cid", "0|4294967295", "[0-9]{1,9}"),
    sample("xid8", "0|18446744073709551615", "[0-9]{1,19}"),
    sample("float4", "0|-0|NaN|inf|-Infinity|1e-45|3.4028235e38|100000|1000000|0.0001|0.00001|16777216|33554448|1.1754944e-38",
        r"-?[0-9]{1,9}(\.[0-9]{1,3})?(e-?[0-2]?[0-9])?"),
    sample("float8", "0|-0|nan|Infinity|-inf|5e-324|1.7976931348623157e308|1e14|1e15|1e23|9007199254740993|0.1|.5|5.|2.2250738585072014e-308|1125899906842624.25",
        r"-?[0-9]{1,18}(\.[0-9]{1,3})?(e-?[0-2]?[0-9])?"),
    sample("numeric", "0|-0.00|NaN|Infinity|-inf|1e131071|1e-16383|10000|0.0001|0.00001|1.50e1|12345678.90|.5|5.|0e5",
        r"-?[0-9]{0,9}0{0,9}\.0{0,9}[0-9]{0,9}(e[+-]?[0-2]?[0-9])?"),
    sample("text", "|é|\u{10FE80}|\u{FEFF}a| a |\u{7f}\u{1}", WORDS),
    sample("varchar", "|a", WORDS),
    sample("bpchar", "|a  ", WORDS),
    sample("name", "|a", WORDS),
    sample("refcursor", "|a", WORDS),
    sample("citext", "|Ab", WORDS),
    sample("xml", "<a b=\"é\"/>", "<a>[a-c ]{0,4}</a>"),
    sample("bytea", r"|\x|\x00FF|a\\b\001", r"\\x([0-9a-f]{2}){0,9}"),
    sample("json", r#"null|1.0|"a"| [ 1 ] |{"a":1,"a":2}|{"hex":"00"}"#, JSON),
    sample("jsonb", r#"null|-0|1e2|"\ud83d\ude00\u007f"|{"bb":1,"c":[ ],"bb":{"é":0,"zz":1.10}}|{"text":"a"}"#, JSON),
    sample("jsonpath", "$.a[*] ? (@ > 1)", r"\$(\.[a-c]){0,3}"),
    sample("ltree", "|a.b", r"[a-c](\.[a-c]{1,3}){0,3}"),
    sample("hstore", r#"|a=>NULL|a=>"NULL"|bb => 1 , c=>""|"\"\\"=>é"#, r#"([a-z]{1,2}=>([a-c]|null|"[a ,=>]{0,3}"), ?){0,3}é=>1"#),
    sample("uuid", "00000000-0000-0000-0000-000000000000|{A0EEBC99-9C0B4EF8-BB6D6BB9-BD380A11}", "[0-9a-fA-F]{32}"),
    sample("date", "infinity|-infinity|4714-11-24 BC|5874897-12-31|0001-01-01|0001-12-31 BC|2000-02-29|1900-03-01|0005-02-29 BC|1999-1-8",
        "[0-9]{4,7}-(0[1-9]|1[0-2])-[0-3][0-9]|[0-4][0-9]{3}-0[23]-(01|2[89]) BC"),
    sample("time", "00:00|24:00:00|23:59:59.999999|23:59:59.9999999|1:02:03.0000005", r"[0-2][0-9]:[0-5][0-9]:[0-5][0-9](\.[0-9]{1,9})?"),
    sample("timetz", "00:00Z|24:00:00-15:59:59|12:00:00+00:00:30|12:00:00+05:30|01:00:00 -0100", r"[01][0-9]:[0-5][0-9]:[0-5][0-9](\.[0-9]{1,6})?[+-][01][0-9](:[0-5]0){0,2}"),
    sample("timestamp", "infinity|-infinity|4714-11-24 00:00:00 BC|294276-12-31 23:59:59.999999|1999-12-31 23:59:59.5|2026-12-21|2026-12-21 24:00:00", TIMESTAMP),
    sample("timestamptz", "infinity|-infinity|4714-11-24 00:00:00+00 BC|294276-12-31 23:59:59.999999+00|294277-01-01 00:30:00+01|1883-11-18 12:00:00-04:56:02|10000-01-01T00:00:00Z", TIMESTAMP),
    sample("interval", "00:00:00|1 day|-1 days +02:00:00|-1 years -2 mons +3 days -04:05:06.7|-1 mons +3 days 04:00:00|178956970 years 7 mons|-178956970 years -8 mons|2562047788:00:54.775807|-2562047788:00:54.775807|-2147483648 days|1 days 3.000000 seconds|P1Y2M3DT4H5M6.5S|PT-0.5S|2 weeks|-00:00:00.000001",
        r"([+-]?[0-9] years? )?([+-]?[0-9]{1,2} mons? )?([+-]?[0-9] days? )?([+-]?[0-9]{1,3}:[0-5][0-9]:[0-5][0-9](\.[0-9]{1,6})?|(-?[0-9] hours )?(-?[0-9] mins )?-?[0-9]\.[0-9] secs)|P(-?[0-9]Y)?([0-9]M)?([0-9]W)?(-?[0-9]D)?T([0-9]H)?-?[0-9]\.[0-9]{1,6}S"),
    sample("inet", "0.0.0.0/0|192.0.2.1|192.0.2.1/32|192.0.2.1/24|::|::1|::2|::192.0.2.1|::ffff:192.0.2.1|::0.1.0.0|1:0:0:2:0:0:0:3/64|1:0:2:3:4:5:6:7|2001:DB8::",
        "((0|0|0|1|ffff):){7}(0|1|abc)(/[1-9][0-9])?"),
    sample("cidr", "0.0.0.0/0|192.0.2.0/24|192.0.2.0|224.0.0.0|::/0|2001:db8::/32|::ffff:192.0.2.0/120|::1", r"[1-9][0-9]\.(0|128)\.0\.0/[12][0-9]"),
    sample("macaddr", "00:00:5E:00:53:01|00-00-5e-00-53-01|00005e005301", "([0-9a-f]{2}:){5}ff"),
    sample("macaddr8", "00:00:5E:EF:10:00:00:01", "([0-9a-f]{2}:){7}ff"),
    sample("\"bit\"", "|1|B101", "[01]{0,20}"),
    sample("varbit", "|11111111|111111111", "[01]{0,20}"),
    sample("pg_lsn", "0/0|ffffffff/FFFFFFFF", "[0-9A-F]{1,8}/[0-9a-f]{1,8}"),
    sample("tid", "(0,0)|(4294967295,65535)", r"\([0-9]{1,9},[0-9]{1,4}\)"),
    sample("point", "(0,-0)|(NaN,Infinity)| ( 1e300 , 2 ) |1,2", r"\(-?[0-9]\.[0-9]{1,17},[0-9]e-?[0-9]{1,2}\)"),
    sample("line", "{1,-1,0}|{0,1,NaN}", r"\{[0-2](e-[5-7])?,[0-2](e-[5-7])?,-?[0-9]\}"),
    sample("lseg", "[(0,0),(1,2)]|((1,2),(1,2))", TWO_POINTS),
    sample("box", "(0,0),(1,2)|((1,0),(0,2))|(0,-0),(-0,0)", TWO_POINTS),
    sample("path", "[(0,0)]|[(0,0),(1,2)]|((0,0))", POINTS),
    sample("polygon", "((0,0))", POINTS),
    sample("circle", "<(0,0),0>|((1,2),NaN)|<(1,2),-0>", r"<\([0-9],[0-9]\),-?[0-9]\.[0-9]>"),
    sample("int2vector", "1|1 -2  3", "([0-9]{1,4} ){0,4}1"),
    sample("oidvector", "23 4294967295", "([1-9][0-9]{0,4} ){0,4}1"),
    sample("int2vector[]", r#"{"1 2",3}"#, r#"\{"[0-9] [0-9]"\}"#),
    sample("int4[]", "{}|{NULL}|{ 1 , \"2\" }|{{1,2},{3,null}}|{{{{{{1}}}}}}|[0:1]={1,2}|[-2:-1][3:3]={{1},{2}}|[1:1]={1}|[2]={1,2}|[-2147483648:-2147483648]={1}|[2147483646:2147483646]={1}",
        r"\{(\{([0-9]|NULL),-?[0-9]\},){0,3}\{1,2\}\}"),
    sample("text[]", r#"{""}|{"NULL",NULL,"null",N\ULL}|{a b, c\ ,"\"\\"}|{{"{",é},{";","a,b"}}"#, r#"\{(("([a ,{}\n]|\\["\\]){0,4}"|[a-cé]{1,2}|NULL),){0,4}z\}"#),
    sample("bool[]", "{true,f,NULL}", r"\{[tf],[tf]\}"),
    sample("float8[]", "{NaN,-0,1e300,-Infinity}", r"\{[0-9]\.[0-9]\}"),
    sample("numeric[]", "{1.50,NaN}", r"\{[0-9]\.[0-9]\}"),
    sample("bytea[]", r#"{"\\x00","\\x"}"#, r"\{[a-c]\}"),
    sample("jsonb[]", r#"{"{\"b\":1,\"a\":2}","null",NULL,[1]}"#, r"\{[0-9]\}"),
    sample("timestamptz[]", r#"{"2026-12-21 11:49:43+01",infinity}"#, r"\{2026-01-0[1-9]T00:00Z\}"),
    sample("box[]", "{(1,1),(0,0);(2,2),(3,3)}|{{(1,1),(0,0)};{NULL}}", r"\{\([0-9],1\),\(0,0\)\}"),
    sample("int4range", "empty| EMPTY |(,)|[,]|[1,2]|(1,)|[\"1\", 5)", r"[\[(]-?[0-9]?,[1-9][0-9][\])]"),
    sample("numrange", "[1.0,1.00]|(,NaN]", r"[\[(]-?[0-9]\.[0-9],[1-9][0-9][\])]"),
    sample("daterange", "[2026-01-01,infinity]", r"\[2026-01-0[1-9],\)"),
    sample("tstzrange", r#"["2026-01-01 00:00:00+01","2027-01-01 00:00:00+00")"#, r"\[2026-01-0[1-9]T00:00Z,\)"),
    sample("textrange", r#"["",a]|["a""b","c\\d")|[ a,"b]")"#, r#"\["([a ,()]|""|\\\\){0,3}",z\)"#),
    sample("int4multirange", "{}|{ }|{empty}|{[1,3), [5,7)}|{(,)}", r"\{\[[0-4],[5-9]\)(,\[1[0-9],\))?\}"),
    sample("tsmultirange", r#"{["2026-01-01 00:00:00",)}"#, r"\{\[2026-01-0[1-9],\)\}"),
    sample("int8range[]", r#"{"[1,2)",empty}"#, r#"\{"\[[0-9],\)"\}"#),
    sample("mood", "ok|so so|NULL|é", "ok"),
    sample("mood[]", r#"{ok,"so so","NULL",NULL}"#, r"\{é\}"),
    sample("amount", "1.50", r"[0-9]\.[0-9]"),
    sample("amount[]", "{1.50}", r"\{[0-9]\}"),
    sample("frame[]", "{(1,1),(0,0);(2,2),(0,0)}", r"\{\([0-9],1\),\(0,0\)\}"),
    sample("list[]", r#"{"{1,2}","{}",NULL}"#, r#"\{"\{[0-9]\}"\}"#),
    sample("pair", r#"(,)|(1,"")|( 1 , a )|(1,"a""b\\c")|(1,a"b,"c)"#, r#"\([0-9]?,("([a ,()]|""|\\\\){0,4}"|[a-c{]{0,2})\)"#),
    sample("pair[]", r#"{"(1,\"a b\")","(,)",NULL}"#, r#"\{"\([0-9],a\)"\}"#),
    sample("nest", r#"(,,)|("(1,""a b"")","{""c d"",NULL}","so so")"#, r#"\("\([0-9],a\)",\{[a-c]\},ok\)"#),
];
