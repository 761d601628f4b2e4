type Type = 'key' | 'int' | 'text' | 'date' | 'money';

export interface Table {
  readonly entity: string;
  readonly name: string;
  readonly key: readonly string[];
  readonly columns: Readonly<Record<string, Type>>;
}

/** Each column is `name` for text or `name:type`, and a `*` marks the key. */
function table(entity: string, name: string, prefix: string, list: string): Table {
  const columns = list.split(/\s+/).map((item) => {
    const [column, type = 'text'] = item.replace('*', '').split(':');
    return { column: `${prefix}_${column}`, type: type as Type, isKey: item.startsWith('*') };
  });
  return {
    ...{ entity, name },
    key: columns.filter(({ isKey }) => isKey).map(({ column }) => column),
    columns: Object.fromEntries(columns.map(({ column, type }) => [column, type])),
  };
}

export const TABLES: readonly Table[] = [
  table('Region', 'region', 'r', '*regionkey:key name comment'),
  table('Nation', 'nation', 'n', '*nationkey:key name regionkey:key comment'),
  table(
    'Supplier',
    'supplier',
    's',
    '*suppkey:key name address nationkey:key phone acctbal:money comment',
  ),
  table(
    'Customer',
    'customer',
    'c',
    '*custkey:key name address nationkey:key phone acctbal:money mktsegment comment',
  ),
  table(
    'Part',
    'part',
    'p',
    '*partkey:key name mfgr brand type size:int container retailprice:money comment',
  ),
  table(
    'Supply',
    'partsupp',
    'ps',
    '*partkey:key *suppkey:key availqty:int supplycost:money comment',
  ),
  table(
    'Purchase',
    'orders',
    'o',
    '*orderkey:key custkey:key orderstatus totalprice:money orderdate:date orderpriority clerk shippriority:int comment',
  ),
  table(
    'Line',
    'lineitem',
    'l',
    `*orderkey:key partkey:key suppkey:key *linenumber:int quantity:money extendedprice:money discount:money tax:money
     returnflag linestatus shipdate:date commitdate:date receiptdate:date shipinstruct shipmode comment`,
  ),
];
