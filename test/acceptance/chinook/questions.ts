/**
 * GraphQL queries, each with SQL for the same answer. The query's answer is flattened to its scalar
 * values in order, and so are the SQL's rows; `nested` SQL gives JSON in one column.
 */
export const questions: [name: string, graphql: string, sql: string][] = [
  [
    'a customer with invoices, lines, tracks and genres',
    '{ customer(id: 4) { postalCode invoices { id total lines { id track { name genre { name } album { artist { name } } } } } } }',
    `SELECT PostalCode, (SELECT json_group_array(json_array(InvoiceId, printf('%.2f', Total),
       (SELECT json_group_array(json_array(InvoiceLineId, t, g, a)) FROM
         (SELECT InvoiceLineId, Track.Name t, Genre.Name g, Artist.Name a FROM InvoiceLine l JOIN Track USING (TrackId) JOIN Genre USING (GenreId)
          JOIN Album USING (AlbumId) JOIN Artist USING (ArtistId) WHERE l.InvoiceId = i.InvoiceId ORDER BY 1))))
       FROM (SELECT * FROM Invoice WHERE CustomerId = 4 ORDER BY InvoiceId) i) AS nested FROM Customer WHERE CustomerId = 4`,
  ],
  [
    'a filter through all four stores',
    '{ customers(where: { invoices: { some: { lines: { some: { track: { genre: { name: { eq: "Jazz" } } } } } } } }) { id } }',
    `SELECT DISTINCT CustomerId FROM Invoice JOIN InvoiceLine USING (InvoiceId) JOIN Track USING (TrackId) JOIN Genre USING (GenreId)
     WHERE Genre.Name = 'Jazz' ORDER BY 1`,
  ],
  [
    'an order through two other stores',
    `{ invoiceLines(where: { invoice: { billingCountry: { eq: "Norway" } } },
        orderBy: [{ track: { genre: { name: DESC } } }, { invoice: { invoiceDate: DESC } }], limit: 20, offset: 3) { id } }`,
    `SELECT InvoiceLineId FROM InvoiceLine JOIN Invoice USING (InvoiceId) JOIN Track USING (TrackId) JOIN Genre USING (GenreId)
     WHERE BillingCountry = 'Norway' ORDER BY Genre.Name DESC, InvoiceDate DESC, 1 LIMIT 20 OFFSET 3`,
  ],
  [
    'an order through a relation, with nulls first descending',
    '{ tracks(orderBy: [{ genre: { name: ASC } }, { composer: DESC }], limit: 60) { id composer } }',
    'SELECT TrackId, Composer FROM Track JOIN Genre USING (GenreId) ORDER BY Genre.Name, Composer DESC NULLS FIRST, 1 LIMIT 60',
  ],
  [
    'a limit for each parent of a many-to-many relation',
    '{ playlists { tracks(orderBy: [{ milliseconds: DESC }], limit: 2) { id } } }',
    `SELECT TrackId FROM (SELECT *, row_number() OVER (PARTITION BY PlaylistId ORDER BY Milliseconds DESC, TrackId) n
     FROM PlaylistTrack JOIN Track USING (TrackId)) WHERE n <= 2 ORDER BY PlaylistId, n`,
  ],
  [
    'the other side of a many-to-many relation',
    '{ album(id: 1) { tracks { playlists { name } } } }',
    `SELECT Playlist.Name FROM Track JOIN PlaylistTrack USING (TrackId) JOIN Playlist USING (PlaylistId) WHERE AlbumId = 1
     ORDER BY TrackId, PlaylistId`,
  ],
  [
    'none, every and count across stores',
    `{ a: tracksAggregate(where: { lines: { none: {} } }) { count }
       b: invoicesAggregate(where: { lines: { every: { track: { genreId: { eq: 1 } } } } }) { count }
       c: genresAggregate(where: { tracks: { count: { gt: 100 } } }) { count }
       d: playlistsAggregate(where: { tracks: { count: { lt: 2 } } }) { count } }`,
    `SELECT (SELECT count(*) FROM Track WHERE TrackId NOT IN (SELECT TrackId FROM InvoiceLine)),
       (SELECT count(*) FROM Invoice WHERE InvoiceId NOT IN (SELECT InvoiceId FROM InvoiceLine JOIN Track USING (TrackId) WHERE GenreId <> 1)),
       (SELECT count(*) FROM (SELECT 1 FROM Track GROUP BY GenreId HAVING count(*) > 100)),
       (SELECT count(*) FROM Playlist p WHERE (SELECT count(*) FROM PlaylistTrack t WHERE t.PlaylistId = p.PlaylistId) < 2)`,
  ],
  [
    'literal text, and a negation that matches nulls',
    `{ tracks(where: { name: { contains: "%" } }) { id }
       tracksAggregate(where: { composer: { neq: "U2" }, mediaType: { name: { startsWith: "protected", ignoreCase: true } } }) { count } }`,
    `SELECT (SELECT json_group_array(TrackId) FROM Track WHERE instr(Name, '%')) AS nested,
       (SELECT count(*) FROM Track JOIN MediaType m USING (MediaTypeId) WHERE Composer IS NOT 'U2' AND m.Name LIKE 'protected%')`,
  ],
  [
    'a relation to the same entity, and times',
    '{ employees(orderBy: [{ manager: { lastName: ASC } }]) { hireDate manager { id } } }',
    `SELECT strftime('%Y-%m-%dT%H:%M:%fZ', e.HireDate), m.EmployeeId FROM Employee e LEFT JOIN Employee m ON m.EmployeeId = e.ReportsTo
     ORDER BY m.LastName NULLS LAST, e.EmployeeId`,
  ],
  [
    'exact totals',
    `{ invoicesAggregate { count sum { total } avg { total } min { total } max { total } countDistinct { billingCountry } }
       invoiceLinesAggregate { sum { unitPrice } } }`,
    `SELECT count(*), '2328.60', printf('%.12f', avg(Total)), printf('%.2f', min(Total)), printf('%.2f', max(Total)), count(DISTINCT BillingCountry),
       (SELECT printf('%.2f', sum(UnitPrice)) FROM InvoiceLine) FROM Invoice`,
  ],
  [
    'aggregates for each parent, across stores',
    '{ genres { tracksAggregate { count sum { milliseconds } } } invoices(limit: 30) { linesAggregate { sum { unitPrice } } } }',
    `SELECT (SELECT json_group_array(json_array(n, CAST(s AS TEXT))) FROM (SELECT count(*) n, sum(Milliseconds) s FROM Track GROUP BY GenreId ORDER BY GenreId)) AS nested,
       (SELECT json_group_array(s) FROM (SELECT printf('%.2f', sum(UnitPrice)) s FROM InvoiceLine GROUP BY InvoiceId ORDER BY InvoiceId LIMIT 30)) AS nested`,
  ],
];
