// A lower bound on a Node.js server's cost: no GraphQL, and one prepared statement for each
// workload, chosen by the operation's name.
import { Buffer } from 'node:buffer';
import { createServer } from 'node:http';
import { address } from './shared/listen.mjs';
import { createInvoice, prepared } from './shared/postgres.mjs';

const trackRows = prepared(`
  SELECT t.id, t.name, t.milliseconds, t.unit_price, t.album_id, a.title, a.artist_id, r.name AS artist
  FROM track t JOIN album a ON a.id = t.album_id JOIN artist r ON r.id = a.artist_id WHERE t.id = $1`);

const albumRows = prepared(`
  SELECT a.id, a.title, r.name AS artist, t.id AS track_id, t.name, g.name AS genre
  FROM (SELECT * FROM album ORDER BY id LIMIT 50 OFFSET $1) a JOIN artist r ON r.id = a.artist_id
  LEFT JOIN track t ON t.album_id = a.id LEFT JOIN genre g ON g.id = t.genre_id ORDER BY a.id, t.id`);

const customerRows = prepared(`
  SELECT c.first_name, c.last_name, c.email, i.id AS invoice_id, i.invoice_date, i.total,
    l.id, l.quantity, l.unit_price, l.track_id, t.name
  FROM customer c LEFT JOIN invoice i ON i.customer_id = c.id LEFT JOIN invoice_line l ON l.invoice_id = i.id
  LEFT JOIN track t ON t.id = l.track_id WHERE c.id = $1 ORDER BY i.id, l.id`);

const operations = {
  async A({ id }) {
    const [row] = await trackRows(id);
    const album = {
      id: row.album_id,
      title: row.title,
      artist: { id: row.artist_id, name: row.artist },
    };
    return {
      track: {
        id,
        name: row.name,
        milliseconds: row.milliseconds,
        unitPrice: row.unit_price,
        album,
      },
    };
  },
  async B({ offset }) {
    const albums = [];
    let album;
    for (const row of await albumRows(offset)) {
      if (album?.id !== row.id) {
        albums.push(
          (album = { id: row.id, title: row.title, artist: { name: row.artist }, tracks: [] }),
        );
      }
      if (row.track_id !== null) {
        album.tracks.push({ id: row.track_id, name: row.name, genre: { name: row.genre } });
      }
    }
    return { albums };
  },
  async C({ id }) {
    const rows = await customerRows(id);
    const invoices = [];
    let invoice;
    for (const row of rows) {
      if (invoice?.id !== row.invoice_id) {
        invoices.push(
          (invoice = {
            id: row.invoice_id,
            invoiceDate: row.invoice_date,
            total: row.total,
            lines: [],
          }),
        );
      }
      const track = { id: row.track_id, name: row.name };
      invoice.lines.push({ id: row.id, quantity: row.quantity, unitPrice: row.unit_price, track });
    }
    const [{ first_name: firstName, last_name: lastName, email }] = rows;
    return { customer: { id, firstName, lastName, email, invoices } };
  },
  D: async ({ data }) => ({ createInvoice: await createInvoice(data) }),
};

async function answer(body) {
  try {
    const { operationName, variables } = JSON.parse(body);
    return JSON.stringify({ data: await operations[operationName](variables) });
  } catch (error) {
    return JSON.stringify({ errors: [{ message: error.message }] });
  }
}

createServer((request, response) => {
  let body = '';
  request.setEncoding('utf8');
  request.on('data', (chunk) => (body += chunk));
  request.on('end', async () => {
    const text = await answer(body);
    response
      .writeHead(200, {
        'content-type': 'application/json',
        'content-length': Buffer.byteLength(text),
      })
      .end(text);
  });
}).listen(address);
