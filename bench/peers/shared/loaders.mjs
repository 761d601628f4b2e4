import DataLoader from 'dataloader';

/** Loads one row for each id. */
export function rowLoader(read) {
  return new DataLoader(async (ids) => {
    const byId = new Map();
    for (const row of await read(ids)) byId.set(row.id, row);
    return ids.map((id) => byId.get(id) ?? null);
  });
}

/** Loads a list for each id: the rows for which `parentOf` returns that id. */
export function listLoader(read, parentOf) {
  return new DataLoader(async (ids) => {
    const lists = new Map(ids.map((id) => [id, []]));
    for (const row of await read(ids)) lists.get(parentOf(row)).push(row);
    return ids.map((id) => lists.get(id));
  });
}
