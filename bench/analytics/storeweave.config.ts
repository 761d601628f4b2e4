import { createRequire } from 'node:module';
import { join } from 'node:path';
import type * as Package from '../../src';
import { TABLES, type Table } from './tables';

/** The built package, which the command line uses too. */
export const storeweave = createRequire(join(__dirname, '../../package.json'))(
  'storeweave',
) as typeof Package;

const TYPES = {
  key: 'bigint',
  int: 'int',
  text: 'string',
  date: 'date',
  money: { type: 'decimal', precision: 15, scale: 2 },
};

const COMPUTED = {
  discounted: { type: 'decimal', computed: 'l_extendedprice * (1 - l_discount)', scale: 4 },
  charge: {
    type: 'decimal',
    computed: 'l_extendedprice * (1 - l_discount) * (1 + l_tax)',
    scale: 6,
  },
  rebate: { type: 'decimal', computed: 'l_extendedprice * l_discount', scale: 4 },
};

function entityOf({ entity, name, key, columns }: Table): Package.EntityClass {
  const entityClass = Object.defineProperty(class {}, 'name', { value: entity });
  const typed = Object.entries(columns).map(([column, type]) => [column, TYPES[type]] as const);
  storeweave.defineEntity(entityClass, {
    name,
    access: 'public',
    key: Object.fromEntries(typed.filter(([column]) => key.includes(column))),
    columns: {
      ...Object.fromEntries(typed.filter(([column]) => !key.includes(column))),
      ...(name === 'lineitem' && COMPUTED),
    },
  } as never);
  return entityClass;
}

const entities = TABLES.map(entityOf);
const { BENCH_SOURCE_URL, BENCH_MIRROR_URL } = process.env;

// The import runs without the mirror, as if the data existed before the mirror was set up.
export default storeweave.defineConfig({
  entities,
  stores: { main: BENCH_SOURCE_URL },
  mirror: BENCH_MIRROR_URL ? { url: BENCH_MIRROR_URL, entities } : undefined,
});
