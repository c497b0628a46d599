// State definitions never change, so each is fetched once.

import { get, path } from "./api.js";
import { sentence } from "./format.js";

const known = new Map();

/** A promise of the auction's definition, or null if its states were given directly. */
export function definitionOf({ state_definition: id }) {
  if (!id) return null;
  if (!known.has(id)) {
    known.set(id, get(path`state-definitions/${id}`));
    known.get(id).catch(() => known.delete(id));
  }
  return known.get(id);
}

export const labelsOf = (definition) => new Map(definition?.states.map(({ id, label }) => [id, sentence(label)]));
