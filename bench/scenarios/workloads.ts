import assert from 'node:assert';
import type { Entrant } from '../harness/race';
import type { Random } from '../harness/requests';
import { type Project, sql } from '../harness/stage';
import { counts } from './chinook';

export type WorkloadName = 'A' | 'B' | 'C' | 'D';

const ORDER = '(orderBy: PRIMARY_KEY_ASC)';

function newInvoice(random: Random) {
  const create = Array.from({ length: 5 }, () => ({
    trackId: random(counts.tracks),
    unitPrice: '0.99',
    quantity: random(3),
  }));
  const total = (create.reduce((cents, line) => cents + 99 * line.quantity, 0) / 100).toFixed(2);
  return {
    customerId: random(counts.customers),
    invoiceDate: '2025-06-01T12:00:00.000Z',
    total,
    lines: { create },
  };
}

/** Each `postgraphile` query asks for the same data in that server's own names. */
export const workloads = {
  A: {
    title: 'A. A track with album and artist',
    query: `query A($id: Int!) { track(id: $id) { id name milliseconds unitPrice album { id title artist { id name } } } }`,
    postgraphile: `query A($id: Int!) { track(rowId: $id) { id: rowId name milliseconds unitPrice
      album { id: rowId title artist { id: rowId name } } } }`,
    variables: (random: Random) => ({ id: random(counts.tracks) }),
  },
  B: {
    title: 'B. 50 albums with artist, tracks and genres',
    query: `query B($offset: Int!) { albums(limit: 50, offset: $offset) { id title artist { name } tracks { id name genre { name } } } }`,
    postgraphile: `query B($offset: Int!) { albums(first: 50, offset: $offset, orderBy: PRIMARY_KEY_ASC) { id: rowId title
      artist { name } tracks${ORDER} { id: rowId name genre { name } } } }`,
    variables: (random: Random) => ({ offset: random(counts.albums - 50) }),
  },
  C: {
    title: 'C. A customer with invoices, lines and tracks',
    query: `query C($id: Int!) { customer(id: $id) { id firstName lastName email
      invoices { id invoiceDate total lines { id quantity unitPrice track { id name } } } } }`,
    postgraphile: `query C($id: Int!) { customer(rowId: $id) { id: rowId firstName lastName email invoices${ORDER} { id: rowId invoiceDate total
      lines: invoiceLines${ORDER} { id: rowId quantity unitPrice track { id: rowId name } } } } }`,
    variables: (random: Random) => ({ id: random(counts.customers) }),
  },
  D: {
    title: 'D. Create an invoice with 5 lines',
    query: 'mutation D($data: InvoiceCreate!) { createInvoice(data: $data) { id total } }',
    postgraphile:
      'mutation D($data: PlaceInvoiceInput!) { placeInvoice(input: $data) { createInvoice: result { id: rowId total } } }',
    variables: (random: Random) => ({ data: newInvoice(random) }),
  },
};

type Part = Pick<Entrant, 'request' | 'values' | 'reset'>;
type Created = { createInvoice: { id: number; total: string } };

/** How an entrant takes part in a workload. */
export function partIn(name: WorkloadName, project: Project): Part {
  const { query, variables } = workloads[name];
  const request: Part['request'] = (random) => ({
    body: { operationName: name, query, variables: variables(random) },
  });
  if (name !== 'D') return { request };
  return {
    request,
    values: (data) => storedInvoice(project, data),
    reset: () => removeNewInvoices(project),
  };
}

export function postgraphilePartIn(name: WorkloadName, project: Project): Part {
  const { postgraphile: query, variables } = workloads[name];
  const flatInvoice = (random: Random): object => {
    const { lines, ...invoice } = newInvoice(random);
    return { data: { ...invoice, lines: lines.create } };
  };
  return {
    ...partIn(name, project),
    request: (random) => ({
      body: {
        operationName: name,
        query,
        variables: (name === 'D' ? flatInvoice : variables)(random),
      },
    }),
    values: (data: { placeInvoice: Created }) =>
      name === 'D'
        ? storedInvoice(project, data.placeInvoice)
        : // It spells the same instant with microseconds and an offset.
          JSON.parse(JSON.stringify(data), (key, value) =>
            key === 'invoiceDate' ? new Date(value).toISOString() : value,
          ),
  };
}

/**
 * Generated keys differ between servers, so a write is checked by reading the rows under the key
 * that it returned.
 */
async function storedInvoice(
  project: Project,
  { createInvoice: { id, total } }: Created,
): Promise<object> {
  const rows = await sql(
    project,
    `SELECT customer_id, invoice_date, total, track_id, unit_price, quantity
     FROM invoice i JOIN invoice_line l ON l.invoice_id = i.id WHERE i.id = ${Number(id)} ORDER BY l.id`,
  );
  assert.equal(rows.length, 5);
  return { total, rows };
}

/** Every turn starts from the same tables. */
function removeNewInvoices(project: Project): Promise<unknown> {
  return sql(
    project,
    `CREATE TEMPORARY TABLE kept AS SELECT * FROM invoice WHERE id <= ${counts.invoices}`,
    `CREATE TEMPORARY TABLE kept_lines AS SELECT * FROM invoice_line WHERE invoice_id <= ${counts.invoices}`,
    'BEGIN',
    'TRUNCATE invoice, invoice_line',
    'INSERT INTO invoice SELECT * FROM kept',
    'INSERT INTO invoice_line SELECT * FROM kept_lines',
    'COMMIT',
    'VACUUM ANALYZE invoice, invoice_line',
  );
}
