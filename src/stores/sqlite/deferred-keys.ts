import type { EntityModel } from '../../model/model';
import type { WriteSession } from '../sql/embedded/embedded-database';

type ForeignKeyRow = [table: string, parent: string, column: string, triggered: unknown];

/**
 * The last column says whether a trigger's body names either table, and so may write it behind the
 * model's back.
 */
const DEFERRING_KEYS = `SELECT child.name, fk."table", fk."from", EXISTS (
  SELECT 1 FROM (SELECT lower(substr(sql, instr(upper(sql), 'BEGIN'))) AS body FROM sqlite_schema WHERE type = 'trigger')
  WHERE body GLOB '*[^a-z0-9_]' || lower(child.name) || '[^a-z0-9_]*'
    OR body GLOB '*[^a-z0-9_]' || lower(fk."table") || '[^a-z0-9_]*'
)
FROM sqlite_schema AS child, pragma_foreign_key_list(child.name) AS fk
WHERE child.type = 'table' AND child.sql LIKE '%INITIALLY%DEFERRED%'`;

/**
 * SQLite checks deferred foreign keys only on commit, which for a prepared transaction is too late
 * to abort. This scans for violations earlier, in the tables whose foreign keys the model's
 * references do not cover.
 */
export class DeferredKeys {
  private known: { readonly version: unknown; readonly tables: readonly string[] } | undefined;

  async violations(session: WriteSession, entities: readonly EntityModel[]): Promise<string[]> {
    const [version] = (
      await rowsOf(session, 'SELECT schema_version FROM pragma_schema_version')
    ).flat();
    if (!this.known || this.known.version !== version) {
      const keys = (await rowsOf(session, DEFERRING_KEYS)) as ForeignKeyRow[];
      const uncovered = keys.filter((key) => !isCovered(key, entities));
      this.known = { version, tables: [...new Set(uncovered.map(([table]) => table))] };
    }
    const violations: string[] = [];
    for (const table of this.known.tables) {
      const rows = await rowsOf(
        session,
        'SELECT "table", rowid, fkid FROM pragma_foreign_key_check(?)',
        table,
      );
      for (const row of rows) violations.push(row.join());
    }
    return violations;
  }
}

async function rowsOf(
  session: WriteSession,
  text: string,
  ...values: unknown[]
): Promise<unknown[][]> {
  const [result] = await session.run([{ text, values }], {});
  return result?.rows ?? [];
}

function isCovered(
  [table, parent, column, triggered]: ForeignKeyRow,
  entities: readonly EntityModel[],
): boolean {
  const { references = [] } =
    entities.find((entity) => entity.managed && entity.table === table) ?? {};
  const isDeclared = references.some(
    ({ target, from }) => target.table === parent && from.some(({ name }) => name === column),
  );
  return isDeclared && !triggered;
}
