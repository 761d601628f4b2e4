import { BASE_TYPE, namesOf } from './catalog';

export interface ColumnRecord {
  readonly name: string;
  /** As declared, which may be a domain. */
  readonly declared: string;
  readonly base: string;
  readonly baseName: string;
  readonly array: boolean;
  readonly notNull: boolean;
  readonly identity: boolean;
  readonly computed: boolean;
  readonly default: string | null;
  readonly labels: string[] | null;
  /** Qualified and quoted. Null for a type that has none. */
  readonly collation: string | null;
  /** The sequence that a serial or identity column owns, qualified and quoted. */
  readonly sequence: string | null;
  readonly comment: string | null;
}

export interface IndexRecord {
  readonly name: string;
  /** Null stands for an expression. */
  readonly columns: (string | null)[];
  readonly unique: boolean;
  readonly primary: boolean;
  /** Whether it is a valid B-tree index that is not partial. */
  readonly plain: boolean;
  readonly constraint: string | null;
}

export interface ConstraintRecord {
  readonly name: string;
  readonly kind: 'c' | 'f';
  readonly columns: string[] | null;
  readonly definition: string;
  readonly table: string;
  readonly schema: string;
  /** Whether the target is found without naming its schema. */
  readonly visible: boolean;
  readonly targetColumns: string[];
  readonly onDelete: string;
  readonly onUpdate: string;
}

export interface TableRecord {
  readonly name: string;
  readonly schema: string;
  readonly visible: boolean;
  /** The table's position in the list of requested names, counted from 1. */
  readonly place: number | null;
  readonly kind: string;
  readonly comment: string | null;
  readonly columns: ColumnRecord[] | null;
  readonly indexes: IndexRecord[] | null;
  readonly constraints: ConstraintRecord[] | null;
  readonly triggers: string[] | null;
}

const tables = (place: string, rest: string): string => `SELECT json_build_object(
  'name', c.relname, 'schema', n.nspname, 'visible', pg_table_is_visible(c.oid), 'place', ${place}, 'kind', c.relkind,
  'comment', obj_description(c.oid, 'pg_class'),
  'columns', (SELECT json_agg(json_build_object(
      'name', a.attname, 'declared', format_type(a.atttypid, a.atttypmod), 'base', format_type(base.id, base.modifier),
      'baseName', base.typname, 'array', base.is_array, 'notNull', base.not_null, 'identity', a.attidentity <> '',
      'computed', a.attgenerated <> '', 'comment', col_description(c.oid, a.attnum),
      'default', coalesce((SELECT pg_get_expr(adbin, adrelid) FROM pg_attrdef WHERE adrelid = c.oid AND adnum = a.attnum),
        (SELECT typdefault FROM pg_type WHERE oid = a.atttypid)),
      'collation', (SELECT format('%s.%I', collnamespace::regnamespace, collname) FROM pg_collation WHERE oid = a.attcollation),
      'sequence', (SELECT objid::regclass::text FROM pg_depend JOIN pg_sequence ON seqrelid = objid
        WHERE classid = 'pg_class'::regclass AND refclassid = classid AND refobjid = c.oid AND refobjsubid = a.attnum LIMIT 1),
      'labels', (SELECT json_agg(enumlabel ORDER BY enumsortorder) FROM pg_enum WHERE enumtypid = base.id)) ORDER BY a.attnum)
    FROM pg_attribute a ${BASE_TYPE} WHERE a.attrelid = c.oid AND a.attnum > 0 AND NOT a.attisdropped),
  'indexes', (SELECT json_agg(json_build_object(
      'name', r.relname, 'columns', ${namesOf('c.oid', '(i.indkey::int2[])[0:i.indnkeyatts - 1]')},
      'unique', i.indisunique, 'primary', i.indisprimary,
      'plain', i.indisvalid AND i.indpred IS NULL AND r.relam = (SELECT oid FROM pg_am WHERE amname = 'btree'),
      'constraint', (SELECT conname FROM pg_constraint WHERE conrelid = c.oid AND conindid = r.oid AND contype <> 'f' LIMIT 1))
      ORDER BY r.oid)
    FROM pg_index i JOIN pg_class r ON r.oid = i.indexrelid WHERE i.indrelid = c.oid),
  'constraints', (SELECT json_agg(json_build_object(
      'name', k.conname, 'kind', k.contype, 'columns', ${namesOf('c.oid', 'k.conkey')}, 'definition', pg_get_constraintdef(k.oid),
      'table', p.relname, 'schema', (SELECT nspname FROM pg_namespace WHERE oid = p.relnamespace),
      'visible', pg_table_is_visible(p.oid), 'targetColumns', ${namesOf('p.oid', 'k.confkey')},
      'onDelete', k.confdeltype, 'onUpdate', k.confupdtype) ORDER BY k.oid)
    FROM pg_constraint k LEFT JOIN pg_class p ON p.oid = k.confrelid
    WHERE k.conrelid = c.oid AND k.contype IN ('c', 'f') AND k.conparentid = 0),
  'triggers', (SELECT json_agg(tgname ORDER BY tgname) FROM pg_trigger WHERE tgrelid = c.oid AND NOT tgisinternal))
FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace ${rest}`;

const IS_TABLE = "c.relkind IN ('r', 'p', 'v', 'm', 'f')";

/** Takes an array of quoted names. */
export const SOME_TABLES = tables(
  'wanted.place',
  `JOIN unnest($1::text[]) WITH ORDINALITY wanted(name, place) ON c.oid = to_regclass(wanted.name) WHERE ${IS_TABLE} ORDER BY wanted.place`,
);

/** Leaves out partitions, and what belongs to the server or to an extension. */
export const ALL_TABLES = tables(
  'NULL',
  `WHERE ${IS_TABLE} AND NOT c.relispartition AND n.nspname !~ '^pg_' AND n.nspname <> 'information_schema'
   AND has_schema_privilege(n.oid, 'USAGE')
   AND NOT EXISTS (SELECT FROM pg_depend WHERE classid = 'pg_class'::regclass AND objid = c.oid AND deptype = 'e')
   ORDER BY n.nspname, c.relname`,
);
