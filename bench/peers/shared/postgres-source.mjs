import { createInvoice, prepared } from './postgres.mjs';

const ALBUM = 'SELECT id, title, artist_id AS "artistId" FROM album';
const first = (read) => async (id) => (await read(id))[0];

// Each statement reads only the columns that its workload needs.
export const postgresSource = {
  track: first(
    prepared(
      'SELECT id, name, milliseconds, unit_price AS "unitPrice", album_id AS "albumId" FROM track WHERE id = $1',
    ),
  ),
  customer: first(
    prepared(
      'SELECT id, first_name AS "firstName", last_name AS "lastName", email FROM customer WHERE id = $1',
    ),
  ),
  albumPage: prepared(`${ALBUM} ORDER BY id LIMIT $1 OFFSET $2`),
  albums: prepared(`${ALBUM} WHERE id = ANY($1)`),
  artists: prepared('SELECT id, name FROM artist WHERE id = ANY($1)'),
  genres: prepared('SELECT id, name FROM genre WHERE id = ANY($1)'),
  tracks: prepared('SELECT id, name FROM track WHERE id = ANY($1)'),
  tracksOfAlbums: prepared(
    'SELECT id, name, album_id AS "albumId", genre_id AS "genreId" FROM track WHERE album_id = ANY($1) ORDER BY id',
  ),
  invoicesOfCustomers: prepared(`
    SELECT id, customer_id AS "customerId", invoice_date AS "invoiceDate", total
    FROM invoice WHERE customer_id = ANY($1) ORDER BY id`),
  linesOfInvoices: prepared(`
    SELECT id, invoice_id AS "invoiceId", track_id AS "trackId", unit_price AS "unitPrice", quantity
    FROM invoice_line WHERE invoice_id = ANY($1) ORDER BY id`),
  createInvoice,
};
