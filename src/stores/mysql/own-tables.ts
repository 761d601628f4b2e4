import { SetupError } from '../../errors/setup-error';
import { hasCode } from '../../errors/storeweave-error';
import type { MysqlDatabase } from './database';

/** The highest key that each table has been given. */
export const KEYS = 'storeweave_keys';
/**
 * Records the unit and decider of each prepared transaction, in a row that the transaction inserts.
 */
export const BRANCHES = 'storeweave_branches';
/**
 * Rows that are locked in place of whole tables, since a MySQL transaction cannot take table locks.
 */
export const FENCES = 'storeweave_fences';
export const FENCE_SLOTS = 256;

const ascii = (length: number): string =>
  `VARCHAR(${length}) CHARACTER SET ascii COLLATE ascii_bin NOT NULL`;
const slots = Array.from({ length: FENCE_SLOTS }, (_, slot) => `SELECT ${slot} AS slot`).join(
  ' UNION ALL ',
);

const DEFINITIONS = {
  [KEYS]:
    '(name VARBINARY(600) NOT NULL PRIMARY KEY, highest DECIMAL(20) NOT NULL) ENGINE = InnoDB',
  [BRANCHES]: `(xid ${ascii(64)} PRIMARY KEY, unit ${ascii(32)}, decider ${ascii(48)}) ENGINE = InnoDB`,
  [FENCES]: `(slot SMALLINT NOT NULL PRIMARY KEY) ENGINE = InnoDB ${slots}`,
};

export const OWN_TABLES = Object.keys(DEFINITIONS) as (keyof typeof DEFINITIONS)[];

/**
 * Creates one of the store's own tables if it is missing, on a connection other than the caller's.
 */
export async function ensureTable(
  database: MysqlDatabase,
  table: keyof typeof DEFINITIONS,
): Promise<void> {
  const exists = async (): Promise<boolean> => (await database.dialect()).catalog.hasTable(table);
  if (await exists()) return;
  database.forgetCatalog();
  if (await exists()) return;
  try {
    await database.run([{ text: `CREATE TABLE IF NOT EXISTS ${table} ${DEFINITIONS[table]}` }], {});
  } catch (cause) {
    if (!hasCode(cause, 'FORBIDDEN')) throw cause;
    throw new SetupError(
      `The store "${database.settings.name}" needs the table ${table}, which its user may not create. ` +
        'Run "storeweave migrate push" once as a user who may.',
      { cause },
    );
  } finally {
    database.forgetCatalog();
  }
}
