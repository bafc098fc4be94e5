//! Redirect lists in each format, through `foregate test` and `check`.

use std::fs;

use crate::support::*;

const SAMPLES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/data/redirect-lists");
const THREE: &str = "/old-page,301,/new-page\n/about-us,301,/company/about\n/spring-sale,301,https://shop.example.test/sale\n/other,200";

fn folder(name: &str, list: impl AsRef<[u8]>) -> Folder {
    let site = format!(
        "[backend.web]\nservers = ['http://web']\n[[site]]\nhosts = ['www.example.test', '*.www.example.test']\nbackend = 'web'\nrules = ['{name}']"
    );
    Folder::with_config(&site).with(name, list)
}

/// Each line of `expected` is `path,status,location`, or starts with a full URL.
#[track_caller]
fn gives(name: &str, list: impl AsRef<[u8]>, expected: &str) {
    let full = |line: &str| {
        format!("{}{line}\n", if line.starts_with('/') { "https://www.example.test" } else { "" })
    };
    let rows: String = expected.lines().map(str::trim).map(full).collect();
    let outcome = folder(name, &list).with("expected.csv", rows).run(&["test", "expected.csv"]);
    assert_eq!(outcome.code, 0, "{name}\n{}\n{}", String::from_utf8_lossy(list.as_ref()), outcome.text);
}

#[track_caller]
fn reports(name: &str, list: &str, code: i32, message: &str) {
    let outcome = folder(name, list).run(&["check"]);
    assert!(outcome.code == code && outcome.text.contains(message), "{list}\n{outcome:?}");
}

#[test]
fn each_sample_gives_its_three_redirects_and_no_warning() {
    let samples: Vec<_> = fs::read_dir(SAMPLES).unwrap().map(Result::unwrap).collect();
    assert_eq!(samples.len(), 13);
    for sample in samples {
        let (name, bytes) = (sample.file_name().into_string().unwrap(), fs::read(sample.path()).unwrap());
        gives(&name, &bytes, THREE);
        assert_eq!(
            folder(&name, &bytes).run(&["check"]).text,
            "OK: 1 site, 1 backend, 3 rules, 0 warnings.\n",
            "{name}"
        );
    }
}

#[test]
fn a_list_reads_the_same_however_it_was_saved() {
    let utf16 = |text: &str| {
        [0xFEFF].into_iter().chain(text.encode_utf16()).flat_map(u16::to_le_bytes).collect::<Vec<_>>()
    };
    for list in [
        b"/caf\xC3\xA9,/b,302".to_vec(),
        b"\xEF\xBB\xBFfrom;to;status\r\n/caf\xC3\xA9;/b;302\r\n;;\r\n".to_vec(),
        b"sep=|\n/caf\xE9|/b|302".to_vec(),
        utf16("Old URL\tNew URL\tHTTP Status\r\n/café\t/b\t302\r\n"),
        "Relaunch 2026,,\n\nNotes,Status code,Redirect to,Redirect from\n\"a, b\", 302.0 , /b ,\u{A0}/café\n"
            .into(),
        "Von;Nach;Art\n/café;/b;302 Found".into(),
        "7,café,/b,temporary".into(),
        "from,to\n/café,/b,302".into(),
        "Site:,https://www.example.test\nOld page,Old URL,New page,New URL,Response\nCafé,/café,B,/b,302".into(),
        "Redirects /shop\nOld URL,New URL,Redirect Type,Status,Position,Note\n/café,/b,302,Done,1,\"see\nhttps://other.test/1\"".into(),
        "URL,Redirect,Type,Permanent\n/café,/b,Page,false".into(),
        "/cafe\u{301},/b,3.02E+02".into(),
    ] {
        gives("list.csv", list, "/caf%C3%A9,302,/b");
    }
}

#[test]
fn a_faulty_row_is_named_with_its_line() {
    reports("l.csv", "from,to,status\n\n/a,/b,31", 1, "l.csv:3: `31` is not a status");
    reports("l.csv", "from,to\n/a,", 1, "l.csv:2: `/a` has no target");
    reports("l.csv", "from,to\n/a,b,/c", 1, "l.csv:2: an address seems to hold the separator");
    reports("l.csv", "from,to,status,note\n/a,/b,301,\"5 inch\n/c,/d,301,", 1, "l.csv:2: a quote opens here");
    reports("l.csv", "/a,www.other.test/b", 1, "l.csv:1: `www.other.test/b` could be a host or a path");
    for placeholder in ["N/A", "#N/A", "-", "delete this page"] {
        reports(
            "l.csv",
            &format!("from,to\n/a,{placeholder}"),
            1,
            &format!("l.csv:2: `{placeholder}` is not an address"),
        );
    }
    reports(
        "l.csv",
        "/#!/about,/about",
        0,
        "l.csv:1: browsers never send what follows `#`, so this row can never fire",
    );
    reports("l.csv", "some words\nand more", 1, "l.csv:1: no redirects were found");
}

#[test]
fn a_crawlers_list_of_links_is_refused() {
    let rows = "Hyperlink,https://www.example.test/a,https://www.example.test/b";
    reports(
        "redirects.csv",
        &format!("Type,Source,Destination,Anchor,Status Code\n{rows},b,301"),
        1,
        "a crawler's list of links",
    );
    reports(
        "redirects.csv",
        &format!("Type,Source,Destination,Status Code\n{rows},301"),
        1,
        "a crawler's list of links",
    );
}

#[test]
fn a_plain_list_may_have_wildcards_and_regexes_in_order() {
    let list = "from,to\n/blog/kept,/first\n/blog/*,/news/*\n^/p/(\\d+)$,/products/$1\n/Docs/*,/docs/:splat";
    gives(
        "l.csv",
        list,
        "/blog/kept,301,/first\n/blog/a/b?c,301,/news/a/b?c\n/p/7,301,/products/7\n/Docs/a,301,/docs/a\n/docs/a,200",
    );
}

#[test]
fn a_wildcard_in_a_query_takes_one_parameter_and_leaves_the_others() {
    gives(
        "l.csv",
        "/p.aspx?id=*,/p/*\n/old/(.*),/new/$1",
        "/p.aspx?utm=1&id=3,301,/p/3?utm=1\n/p.aspx,200\n/old/a,301,/new/a",
    );
}

#[test]
fn a_hand_made_list_is_not_taken_for_a_crawl() {
    gives("l.csv", "URL,Redirect,Status Code\n/a,,410\n/b,/c,", "/a,410\n/b,301,/c");
}

#[test]
fn apache_redirects_stay_with_their_virtual_host_and_their_condition() {
    let list = "<VirtualHost *:80>\nServerName old.www.example.test\nRedirect /a /b\n</VirtualHost>\n<If \"true\">\nRedirect /c /d\n</If>\nRedirect /e /f";
    gives("l.conf", list, "/a,200\nhttps://old.www.example.test/a,302,/b\n/c,200\n/e,302,/f");
    reports("l.conf", list, 0, "l.conf:6: this redirect stands in a section");
}

#[test]
fn check_sees_into_patterns_maps_and_lines_with_many_rules() {
    reports("m.txt", "%2fa=%2fb&%2fb=%2fa", 1, "m.txt:1, m.txt:1 (number 2 on the line) form a loop");
    reports(
        "m.txt",
        "%2fa=%2fb&%2fa=%2fc",
        0,
        "m.txt:1 (number 2 on the line): this rule seems never to fire",
    );
    reports("l.conf", "Redirect 301 /a /b\nRedirect 301 /b /a", 1, "l.conf:1, l.conf:2 form a loop");
    reports(
        "l.conf",
        "Redirect 301 /a /b\nRedirect 302 /b /c",
        0,
        "l.conf:1: this permanent redirect leads to the temporary one",
    );
    let map = "<rewrite><rewriteMap name='M'><add key='/a' value='/b'/><add key='/b' value='/a'/></rewriteMap>\n<rule><match url='.*'/>\
               <conditions><add input='{M:{URL}}' pattern='.+'/></conditions><action type='Redirect' url='{C:0}'/></rule></rewrite>";
    reports("web.config", map, 1, "web.config:2 form a loop for addresses such as /");
    let twice = "<rule><match url='^a$'/><action type='Redirect' url='/b'/></rule>\n".repeat(2);
    reports("web.config", &twice, 0, "web.config:2: this rule seems never to fire");
}

#[test]
fn wordpress_rows_have_their_own_state_action_and_regex() {
    let list = "source,target,regex,code,type,hits,title,status\n/a,/b,0,301,url,0,,disabled\n/c,,0,410,error,0,,active\n\
                ^/old/,/new/,1,302,url,0,,active\n/d,/unknown,0,301,url,0,,active";
    gives("l.csv", list, "/a,200\n/c,410\n/old/x,302,/new/x\n/d,200");
}

#[test]
fn yoast_is_known_by_its_rows_in_any_language() {
    gives(
        "l.csv",
        "Ursprung,Ziel,Typ,Format\n\"^blog/(\\d+)$\",\"news/$1\",302,regex\nalt,neu/,301,plain\nweg,,451,plain",
        "/blog/7,302,/news/7\n/alt,301,/neu/\n/weg,451",
    );
}

#[test]
fn rank_math_has_five_ways_of_matching() {
    let list = "id,source,matching,destination,type,category,status,ignore\n1,mid,contains,/1,301,,active,case\n2,pre,start,/2,302,,active,\n\
                3,.php,end,/3,301,,active,\n4,^p/(.*),regex,/q/$1,301,,active,\n5,off,exact,/5,301,,inactive,";
    gives(
        "l.csv",
        list,
        "/aMIDb,301,/1\n/prefix,302,/2\n/Prefix,200\n/a.php,301,/3\n/p/a,301,/q/a\n/off,200",
    );
}

#[test]
fn matrixify_rows_may_be_deleted() {
    gives("l.csv", "ID,Path,Command,Target\n1,/a,MERGE,/b\n2,/c,DELETE,/d", "/a,301,/b\n/c,200");
}

#[test]
fn cloudflare_drops_the_query_unless_told_and_knows_subpaths() {
    let list = "www.example.test/a,https://new.test/b\nwww.example.test/c,https://new.test/d,302,TRUE,TRUE,TRUE,TRUE";
    gives(
        "l.csv",
        list,
        "/a?x=1,301,https://new.test/b\nhttps://m.www.example.test/c/e?x=1,302,https://new.test/d/e?x=1\n/ce,200",
    );
}

#[test]
fn a_crawl_gives_only_its_redirects() {
    let list = "Address,Status Code,Status,Redirect URL,Redirect Type\nhttps://www.example.test/a,200,OK,,\n\
                https://www.example.test/b,404,Not Found,,\nhttps://www.example.test/c,302,Found,https://new.test/,HTTP Redirect";
    gives("l.csv", list, "/a,200\n/b,200\n/c,302,https://new.test/");
}

#[test]
fn netlify_has_placeholders_queries_and_rewrites() {
    let list =
        "/news/:year/* /blog/:year/:splat 302\n/store id=:id /item/:id\n/Case /other\n/* /index.html 200";
    gives(
        "_redirects",
        list,
        "/news/2020/a/b,302,/blog/2020/a/b\n/store?id=a%26b,301,/item/a%26b\n/case,200,/index.html\n/app.js,200,/app.js",
    );
    reports("_redirects", "/admin/* /admin/:splat 200! Role=admin", 1, "only Netlify knows a visitor's role");
}

#[test]
fn in_an_nginx_map_plain_keys_beat_regexes() {
    let list = "map $uri $to {\n  ~^/A/(?<rest>.*)$ /b/$rest;\n  \"~*^/c/(\\d{2})\" /d/$1$is_args$args;\n  /A/kept /first;\n}";
    gives("l.conf", list, "/A/x,301,/b/x\n/a/x,200\n/A/kept,301,/first\n/C/12?q,301,/d/12?q");
}

#[test]
fn apache_moves_whole_folders_with_302_by_default() {
    let list = "<IfModule mod_alias.c>\nRedirect /a /b\nRedirect gone /c\nRedirectMatch seeother (.*)\\.gif$ https://cdn.test$1.png\n</IfModule>";
    gives(
        ".htaccess",
        list,
        "/a/x?y,302,/b/x?y\n/ab,200\n/A,200\n/c/d,410\n/i/a.gif,303,https://cdn.test/i/a.png",
    );
    reports(
        ".htaccess",
        "RewriteEngine On\nRewriteRule ^secret - [F]",
        1,
        ".htaccess:2: `RewriteRule` is not supported",
    );
}

#[test]
fn a_map_that_minds_case_is_no_loop() {
    let map = "<rewriteMaps><rewriteMap name='m' ignoreCase='false'><add key='/Visas' value='/visas'/><add key='/A' value='/b'/></rewriteMap></rewriteMaps>";
    gives("maps.config", map, "/Visas,301,/visas\n/visas,200\n/a,200");
}

#[test]
fn an_sxa_mapping_keeps_the_language() {
    let mapping =
        "%2fold=%2Fnew&%5e%2fa%2f(.*)%24=%2Fb%2F%241&%2fhome=%2f%24siteLang%2fstart&%2fdansk=%2fda-DK%2fside";
    gives(
        "map.txt",
        mapping,
        "/OLD/,301,/new\n/de/old,301,/de/new\n/go/old,200\n/fr-CA/a/x,301,/fr-CA/b/x\n/de/home,301,/en/start\n/de/dansk,301,/da-DK/side",
    );
}

#[test]
fn the_sxa_query_gives_types_queries_and_locales() {
    let reply = r#"{"data": {"site": {"siteInfo": {"redirects": [
        {"pattern": "/a", "target": "/b", "redirectType": "REDIRECT_302", "isQueryStringPreserved": true, "locale": ""},
        {"pattern": "/c?x=1&y=2", "target": "https://new.test/", "redirectType": "REDIRECT_301", "isQueryStringPreserved": false, "locale": ""},
        {"pattern": "^/t/(?!x)(.*)/$", "target": "/deep/$1", "redirectType": "SERVER_TRANSFER", "locale": "da"},
        {"pattern": "^/find?q=(.*)$", "target": "/search/$1", "redirectType": "REDIRECT_301", "isLanguagePreserved": false}
    ]}}}}"#;
    gives(
        "r.json",
        reply,
        "/a?q,302,/b?q\n/c?y=2&x=1,301,https://new.test/\n/c?x=1,200\n/da/t/a,200,/da/deep/a\n/t/a,200,/t/a\n/de/find?q=z,301,/search/z",
    );
    reports(
        "r.json",
        &reply.replace("SERVER_TRANSFER", "MOVED"),
        1,
        "r.json:4: `MOVED` is no type of redirect",
    );
}
