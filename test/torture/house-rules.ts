// Rules that a database's owner has added, and that the entities know nothing of.
import type { StoreKind } from '../support/stores';
import { openInspector } from './inspector';
import { PLACES } from './layout';
import type { TortureStore } from './stores';

const LONGEST_NOTE = 65_535;

export const GOOD_PLACE = 'spot: [139.7, 35.6], note: "fine"';
/** MongoDB refuses the spot, and the other stores with rules refuse the note. */
export const BAD_PLACE = `spot: [35.6, 139.7], note: "${'x'.repeat(LONGEST_NOTE + 1)}"`;

const EVENTS = ['INSERT', 'UPDATE'];
const isBad = `length(NEW.note) > ${LONGEST_NOTE}`;

function statementsFor(kind: StoreKind, table: string): unknown[] {
  switch (kind) {
    case 'postgres':
    case 'postgres2':
      return [
        "CREATE FUNCTION refuse() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RAISE EXCEPTION ''no''; END'",
        `CREATE CONSTRAINT TRIGGER refuse AFTER INSERT OR UPDATE ON ${table} INITIALLY DEFERRED
         FOR EACH ROW WHEN (${isBad}) EXECUTE FUNCTION refuse()`,
      ];
    case 'mysql':
      return EVENTS.map(
        (event) => `CREATE TRIGGER refuse_${event} BEFORE ${event} ON ${table}
          FOR EACH ROW IF ${isBad} THEN SIGNAL SQLSTATE '45000'; END IF`,
      );
    case 'sqlite':
      return EVENTS.map(
        (event) => `CREATE TRIGGER refuse_${event} AFTER ${event} ON ${table}
          WHEN ${isBad} BEGIN SELECT RAISE(ABORT, 'no'); END`,
      );
    case 'duckdb':
      return [
        `DROP TABLE ${table}`,
        `CREATE TABLE ${table} (id VARCHAR PRIMARY KEY, spot JSON NOT NULL, code JSON NOT NULL,
         note VARCHAR NOT NULL CHECK (length(note) <= ${LONGEST_NOTE}))`,
      ];
    case 'mongodb':
    case 'mongodb-standalone': {
      const indexes = [
        { name: 'spot', key: { spot: '2dsphere' } },
        { name: 'code', key: { 'code.text': 1 }, unique: true },
      ];
      return [{ createIndexes: table, indexes }];
    }
    case 'cassandra':
      return [`CREATE INDEX ON ${table} (note) USING 'legacy_local_table'`];
    case 'redis':
    case 'redis-cluster':
      // Redis has no rules for values. It refuses when its memory is full, which is one of the
      // faults.
      return [];
  }
}

export const hasHouseRules = (store: string) => statementsFor(store as StoreKind, '').length > 0;

export async function addHouseRules(stores: readonly TortureStore[]) {
  const inspector = await openInspector(stores, stores);
  try {
    for (const { kind } of stores) {
      for (const statement of statementsFor(kind, PLACES)) await inspector.raw(kind, statement);
    }
  } finally {
    await inspector.close();
  }
}
