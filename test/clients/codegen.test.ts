import { join } from 'node:path';
import { codegen } from '@graphql-codegen/core';
import * as typescript from '@graphql-codegen/typescript';
import * as operations from '@graphql-codegen/typescript-operations';
import { buildClientSchema, getIntrospectionQuery, parse, printSchema } from 'graphql';
import { closeApps } from '../support/open-app';
import { describeWith, dropStores } from '../support/stores';
import { typeProblems } from '../support/type-problems';
import { post, serveLibrary } from './library';

const DOCUMENT = `
  query Shelf($where: BookWhere) { books(where: $where) { price author { name } } booksAggregate { sum { price } } }
  mutation Add($data: AuthorCreate!) { createAuthor(data: $data) { id } }`;

const USE = `
  export const filter: ShelfQueryVariables = { where: { author: { name: { startsWith: 'H' } }, price: { gt: '5' } } };
  export const author: AddMutationVariables = { data: { id: 3, name: 'Sandel', books: { create: [{ id: 5, title: 'A' }] } } };
  export const names = (shelf: ShelfQuery): string[] => shelf.books.flatMap((book) => [book.price, book.author.name]);
  // @ts-expect-error A sum over no rows is null.
  export const total = (shelf: ShelfQuery): string => shelf.booksAggregate.sum.price;
  // @ts-expect-error The name is required.
  export const nameless: AddMutationVariables = { data: { id: 3 } };`;

describeWith('sqlite')('GraphQL Code Generator', () => {
  afterAll(() => closeApps().then(dropStores));

  it('gives exact types from introspection', async () => {
    const { url } = await serveLibrary();
    const schema = buildClientSchema((await post(url, getIntrospectionQuery())).data);
    const scalars = { Decimal: 'string', BigInt: 'string', DateTime: 'string' };
    const generated = await codegen({
      filename: 'generated.ts',
      schema: parse(printSchema(schema)),
      documents: [{ document: parse(DOCUMENT) }],
      config: { scalars, defaultScalarType: 'unknown' },
      plugins: [{ typescript: {} }, { operations: {} }],
      pluginMap: { typescript, operations },
    });
    expect(
      typeProblems(new Map([[join(__dirname, 'generated.ts'), generated + USE]]), { types: [] }),
    ).toBe('');
  }, 120_000);
});
