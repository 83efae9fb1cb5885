//! What a model found in its run.

use serde_json::{Map, Value};

/// A model's own findings, by name.
pub type Results = Map<String, Value>;

/// Each value in `results` that is not a table, under a name such as `queues.desk.jobs`.
pub(crate) fn dotted(results: &Results) -> Vec<(String, &Value)> {
    let mut values = Vec::new();
    for (name, value) in results {
        let within = |(inner, value)| (format!("{name}.{inner}"), value);
        match value {
            Value::Object(table) => values.extend(dotted(table).into_iter().map(within)),
            _ => values.push((name.clone(), value)),
        }
    }
    values
}
