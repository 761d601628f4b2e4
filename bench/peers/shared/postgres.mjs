import pg from 'pg';
import { POOL_SIZE } from './listen.mjs';

export const pool = new pg.Pool({
  connectionString: process.env.POSTGRES_URL,
  max: POOL_SIZE,
  idleTimeoutMillis: 0,
});

let statements = 0;

/** A named statement, which each connection prepares once. */
export function prepared(text) {
  const name = `s${statements++}`;
  return async (...values) => (await pool.query({ name, text, values })).rows;
}

// One statement is atomic by itself, so it needs no BEGIN or COMMIT.
const insertInvoice = prepared(`
  WITH made AS (
    INSERT INTO invoice (customer_id, invoice_date, total) VALUES ($1, $2, $3) RETURNING id, total
  ), lines AS (
    INSERT INTO invoice_line (invoice_id, track_id, unit_price, quantity)
    SELECT made.id, line.* FROM made, unnest($4::int[], $5::numeric[], $6::int[]) AS line
  )
  SELECT id, total FROM made`);

export async function createInvoice({ customerId, invoiceDate, total, lines: { create } }) {
  const columns = ['trackId', 'unitPrice', 'quantity'].map((name) =>
    create.map((line) => line[name]),
  );
  const [invoice] = await insertInvoice(customerId, invoiceDate, total, ...columns);
  return invoice;
}
