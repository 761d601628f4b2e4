import type { ColumnModel, EntityModel } from '../../model/model';
import type { SqlStatement } from '../sql/runner';
import { arrayText } from './text-forms';
import { qualified } from './types';

/** A column's base type, with domains resolved. For an array, it is the type of the items. */
export interface StoredType {
  /** As `pg_type` names it: `int2`, `bpchar`. */
  readonly base: string;
  /** For an enum type, its name as a statement writes it. */
  readonly enumType?: string | null;
  readonly generated?: boolean;
}

export interface StoredTable {
  readonly columns: Readonly<Record<string, StoredType>>;
  /** Referring columns by constraint name. */
  readonly foreignKeys: Readonly<Record<string, string[]>>;
  readonly takesCopy: boolean;
  /** Counts only `BEFORE` row triggers on insert or update, since only those can change the row. */
  readonly hasTriggers: boolean;
}

/**
 * A join that adds to an attribute `a` the row `base`: its type, with domains and arrays unwrapped.
 */
export const BASE_TYPE = `CROSS JOIN LATERAL (
  WITH RECURSIVE peeled(id, modifier, is_array, not_null, depth) AS (
    SELECT a.atttypid, a.atttypmod, false, a.attnotnull, 0
    UNION ALL
    SELECT CASE t.typtype WHEN 'd' THEN t.typbasetype ELSE t.typelem END, greatest(p.modifier, t.typtypmod),
      p.is_array OR t.typtype <> 'd', p.not_null OR (t.typnotnull AND NOT p.is_array), p.depth + 1
    FROM peeled p JOIN pg_type t ON t.oid = p.id WHERE t.typtype = 'd' OR t.typcategory = 'A')
  SELECT p.*, t.typname, t.typtype FROM peeled p JOIN pg_type t ON t.oid = p.id ORDER BY depth DESC LIMIT 1) base`;

/** SQL for the names of a relation's columns, from an array of their numbers. */
export function namesOf(relation: string, numbers: string): string {
  return `(SELECT json_agg(x.attname ORDER BY u.place) FROM unnest(${numbers}) WITH ORDINALITY u(number, place)
    LEFT JOIN pg_attribute x ON x.attrelid = ${relation} AND x.attnum = u.number)`;
}

/** Bits of `pg_trigger.tgtype`. */
const BEFORE_EACH_ROW = 0b00011;
const INSERT_OR_UPDATE = 0b10100;

const TABLES = `SELECT wanted.name, json_build_object(
  'takesCopy', c.relkind IN ('r', 'p') AND NOT c.relrowsecurity AND NOT c.relhasrules,
  'hasTriggers', EXISTS (SELECT FROM pg_trigger t WHERE t.tgrelid = c.oid AND t.tgenabled <> 'D'
    AND t.tgtype & ${BEFORE_EACH_ROW} = ${BEFORE_EACH_ROW} AND t.tgtype & ${INSERT_OR_UPDATE} <> 0),
  'columns', (SELECT coalesce(json_object_agg(a.attname, json_build_object('base', base.typname, 'generated', a.attgenerated <> '',
      'enumType', CASE base.typtype WHEN 'e' THEN format_type(base.id, NULL) END)), '{}')
    FROM pg_attribute a ${BASE_TYPE} WHERE a.attrelid = c.oid AND a.attnum > 0 AND NOT a.attisdropped),
  'foreignKeys', (SELECT coalesce(json_object_agg(k.conname, ${namesOf('c.oid', 'k.conkey')}), '{}')
    FROM pg_constraint k WHERE k.conrelid = c.oid AND k.contype = 'f'))
FROM unnest($1::text[]) wanted(name) JOIN pg_class c ON c.oid = to_regclass(wanted.name)`;

/**
 * The actual definitions of the entities' tables. An adopted table may have other column types than
 * the store would choose.
 */
export class Catalog {
  private readonly tables: ReadonlyMap<string, StoredTable>;

  /** `rows` is the result of `Catalog.statement`. */
  constructor(rows: readonly unknown[][] = []) {
    this.tables = new Map(
      rows.map(([name, json]) => [name as string, JSON.parse(json as string) as StoredTable]),
    );
  }

  static statement(entities: readonly EntityModel[]): SqlStatement {
    return { text: TABLES, values: [arrayText(entities.map(tableOf))] };
  }

  table(entity: EntityModel): StoredTable | undefined {
    return this.tables.get(tableOf(entity));
  }

  column({ entity, name }: ColumnModel): StoredType | undefined {
    const columns = this.table(entity)?.columns;
    return columns && Object.hasOwn(columns, name) ? columns[name] : undefined;
  }
}

export function tableOf({ table, schema }: EntityModel): string {
  return qualified({ name: table, schema });
}
