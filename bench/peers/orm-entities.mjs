// The ORM stack's classes. Decorators are called as functions, so that no compiler runs in the
// measured process.
import 'reflect-metadata';
import { EntitySchema } from '@mikro-orm/core';
import { Field, InputType, Int, ObjectType } from 'type-graphql';
import { GraphQLScalarType } from 'graphql';

const Decimal = new GraphQLScalarType({ name: 'Decimal' });
const DateTime = new GraphQLScalarType({ name: 'DateTime', parseValue: (text) => new Date(text) });

const id = { type: 'integer', primary: true };
const int = { type: 'integer' };
const text = { type: 'string' };
const money = { type: 'decimal', precision: 10, scale: 2 };
const time = { type: 'datetime' };
const graphqlTypes = { integer: Int, string: String, decimal: Decimal, datetime: DateTime };

export const schemas = [];

function entity(Class, properties) {
  for (const [name, { type }] of Object.entries(properties)) {
    if (type) Field(() => graphqlTypes[type])(Class.prototype, name);
  }
  ObjectType({ simpleResolvers: true })(Class);
  schemas.push(new EntitySchema({ class: Class, properties }));
  return Class;
}

function input(Class, fields) {
  for (const [name, type] of Object.entries(fields)) Field(() => type)(Class.prototype, name);
  InputType()(Class);
  return Class;
}

export const Artist = entity(class Artist {}, { id, name: text });
export const Genre = entity(class Genre {}, { id, name: text });
export const Album = entity(class Album {}, { id, title: text, artistId: int });
export const Track = entity(class Track {}, {
  id,
  name: text,
  milliseconds: int,
  unitPrice: money,
  albumId: int,
  genreId: int,
});
export const Customer = entity(class Customer {}, {
  id,
  firstName: text,
  lastName: text,
  email: text,
});
export const Invoice = entity(class Invoice {}, {
  id,
  customerId: int,
  invoiceDate: time,
  total: money,
});
export const InvoiceLine = entity(class InvoiceLine {}, {
  id,
  invoice: { kind: 'm:1', entity: () => Invoice },
  trackId: int,
  unitPrice: money,
  quantity: int,
});

const LineCreate = input(class LineCreate {}, { trackId: Int, unitPrice: Decimal, quantity: Int });
const Lines = input(class Lines {}, { create: [LineCreate] });
export const InvoiceCreate = input(class InvoiceCreate {}, {
  customerId: Int,
  invoiceDate: DateTime,
  total: Decimal,
  lines: Lines,
});
