use serde_json::json;

use super::*;
use crate::webhook::Visibility;
use crate::webhook::tests::created;

fn preset(name: &str) -> &'static Preset {
    Preset::all().iter().find(|preset| preset.is_called(name)).unwrap()
}

fn expand(name: &str, values: &[(&str, &str)]) -> Result<Value, String> {
    let values = values.iter().map(|(name, text)| (name.to_string(), text.to_string())).collect();
    preset(name).expand(&values).map_err(|complaint| complaint.to_string())
}

#[test]
fn every_file_is_read_whole_and_asks_for_just_what_it_uses() {
    for file in FILES {
        let preset: Preset = serde_json::from_str(file).unwrap();
        let (written, read): (Value, _) = (serde_json::from_str(file).unwrap(), json!(preset));
        let inputs = written["inputs"].as_array().unwrap().iter().zip(read["inputs"].as_array().unwrap());
        for (written, read) in inputs.chain([(&written, &read)]) {
            assert_eq!(written.as_object().unwrap().keys().find(|name| read.get(name).is_none()), None);
        }
        let mut used: Vec<&str> = file.split("${").skip(1).map(|rest| rest.split('}').next().unwrap()).collect();
        let mut asked: Vec<&str> = preset.inputs.iter().map(|input| input.name.as_str()).collect();
        used.sort_unstable();
        used.dedup();
        asked.sort_unstable();
        assert_eq!(used, asked, "{}", preset.name);
        assert!(asked.contains(&"url"), "{} cannot be pointed at another address", preset.name);
    }
}

#[test]
fn every_secret_lands_where_no_answer_shows_it() {
    for preset in Preset::all() {
        for secret in preset.inputs.iter().filter(|input| input.secret) {
            let value = |input: &Input| match (input.secret, input.kind) {
                (true, InputKind::Url) => "https://a.example/s3cr3t".to_owned(),
                (true, _) => "s3cr3t".to_owned(),
                (false, _) => input.example.clone().unwrap(),
            };
            let is_wanted = |input: &&Input| {
                input.is_required() || input.name == secret.name || Some(&input.name) == secret.needs.as_ref()
            };
            let values = preset.inputs.iter().filter(is_wanted).map(|input| (input.name.clone(), value(input)));
            let configuration = preset.expand(&values.collect()).unwrap();
            assert!(configuration.to_string().contains("s3cr3t"), "{}", secret.name);
            let shown = json!(created(configuration).view(Visibility::Manage)).to_string();
            assert!(!shown.contains("s3cr3t"), "{shown}");
        }
    }
}

#[test]
fn a_value_adds_nothing_to_a_url_and_is_not_expanded_again() {
    let values = [("url", "https://a.example"), ("index", "../x?y#${apiKey}\""), ("apiKey", "k")];
    let url = expand("elasticsearch", &values).unwrap()["urls"][0].take();
    assert!(url.as_str().unwrap().starts_with("https://a.example/..%2Fx%3Fy%23%24%7BapiKey%7D%22/_bulk?"), "{url}");
}

#[test]
fn a_pasted_part_of_the_path_is_not_doubled() {
    for pasted in ["", "/", "/services/collector", "/services/collector/event/"] {
        let configuration = expand("splunk", &[("url", &format!("https://a.example{pasted}")), ("token", "t")]);
        assert_eq!(configuration.unwrap()["urls"], json!(["https://a.example/services/collector/event"]));
    }
    assert_eq!(expand("otlp", &[("url", "http://v1")]).unwrap()["urls"], json!(["http://v1/v1/logs"]));
    assert_eq!(expand("otlp", &[("url", "http://a/otlp")]).unwrap()["urls"], json!(["http://a/otlp/v1/logs"]));
}

#[test]
fn the_hosted_receivers_have_their_own_addresses_by_default() {
    let datadog = expand("datadog", &[("apiKey", "k"), ("site", "datadoghq.eu")]).unwrap();
    assert_eq!(datadog["urls"], json!(["https://http-intake.logs.datadoghq.eu/api/v2/logs"]));
    let pagerduty = expand("pagerduty", &[("routingKey", "k")]).unwrap();
    assert_eq!(pagerduty["urls"], json!(["https://events.pagerduty.com/v2/enqueue"]));
}

#[test]
fn a_bad_value_is_named_with_its_mend() {
    for (preset, name, value, complaint) in [
        ("splunk", "token", " ", "token is required"),
        ("splunk", "tokn", "t", "tokn is not known to the splunk preset: the nearest is token"),
        ("splunk", "token", "a\r\nX-Other: b", "token holds a line break"),
        ("splunk", "url", "a.example:8088", "url must be a URL"),
        ("splunk", "url", "https://a.example/?a=b", "url must end before any ?"),
        ("opensearch", "index", "..", "index must be more than dots"),
        ("opensearch", "password", "p", "password needs username too"),
        ("datadog", "site", "a.example", "site must be one of datadoghq.com, "),
        ("slack", "fields", "A=a, A=b", "fields has a name that is empty or repeated"),
        ("slack", "fields", "A=data..b", "fields has a key with an empty part"),
        ("slack", "fields", "a,b,c,d,e,f,g,h,i,j,k", "fields has more than 10"),
    ] {
        let refusal = expand(preset, &[("url", "https://a.example"), (name, value)]).unwrap_err();
        assert!(refusal.starts_with(complaint), "{refusal}");
    }
}
