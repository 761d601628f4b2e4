// What the examples in the manual and in TSDoc take for granted.
import type { Express } from 'express';
import type { FastifyInstance } from 'fastify';
import { Column, Entity, Key, ManyToMany, ManyToOne, OneToMany, OneToOne } from 'storeweave';
import type {
  Collection,
  EntityClass,
  Migration,
  Ref,
  Session,
  Storeweave,
  StoreweaveConfig,
  User,
} from 'storeweave';
import type { SqlDriver, StandardDialect, Store } from 'storeweave/store';

@Entity()
export class Author {
  @Key('int', { generated: true }) id!: number;
  @Column('string') name!: string;
  @Column('string') country!: string;
  @OneToMany(() => Book, { by: 'authorId' }) books!: Collection<Book>;
  @OneToOne(() => Profile, { by: 'authorId' }) profile!: Ref<Profile | null>;
}

@Entity()
export class Profile {
  @Key('int') authorId!: number;
  @Column('string') motto!: string;
}

@Entity()
export class Book {
  @Key('int', { generated: true }) id!: number;
  @Column('int') authorId!: number;
  @Column('string') title!: string;
  @Column('int', { default: 0 }) stock!: number;
  @Column('decimal', { precision: 8, scale: 2, default: '0' }) price!: string;
  @Column('date', { nullable: true }) published!: string | null;
  @ManyToOne(() => Author, { by: 'authorId' }) author!: Ref<Author>;
  @OneToMany(() => Chapter, { by: 'bookId' }) chapters!: Collection<Chapter>;
  @ManyToMany(() => Tag) tags!: Collection<Tag>;
  @ManyToMany(() => Shelf) shelves!: Collection<Shelf>;
}

@Entity()
export class Chapter {
  @Key('int') bookId!: number;
  @Key('int') number!: number;
  @Column('int', { default: 0 }) pages!: number;
}

@Entity()
export class Tag {
  @Key('string') name!: string;
}

@Entity()
export class Shelf {
  @Key('int') id!: number;
  @Column('boolean') open!: boolean;
}

@Entity()
export class Customer {
  @Key('int', { generated: true }) id!: number;
  @Column('string') name!: string;
  @Column('string', { nullable: true }) country!: string | null;
}

@Entity()
export class Invoice {
  @Key('int') id!: number;
  @Column('int') customerId!: number;
  @Column('decimal', { precision: 8, scale: 2 }) total!: string;
  @ManyToOne(() => Customer, { by: 'customerId' }) customer!: Ref<Customer>;
}

@Entity({ changes: true })
export class Track {
  @Key('int') id!: number;
  @Column('string') name!: string;
}

export const entities: EntityClass[] = [
  Author,
  Profile,
  Book,
  Chapter,
  Tag,
  Shelf,
  Customer,
  Invoice,
  Track,
];

export declare const Genre: EntityClass;
export declare const ArchiveStore: new () => Store;
export declare const PgDialect: new () => StandardDialect;
export declare const PgDriver: new (url: string) => SqlDriver;
export declare const app: Storeweave;
export declare const session: Session;
export declare const config: StoreweaveConfig;
export declare const stores: StoreweaveConfig['stores'];
export declare const db: Migration;
export declare const fastify: FastifyInstance;
export declare const expressApp: Express;
export declare const signal: AbortSignal;
export declare function claimsForKey(key: string | string[]): Promise<User | null>;
