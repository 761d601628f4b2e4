// Chinook's seven tables that the workloads touch. BENCH_LAYOUT is plain, guarded or spread.
import { Column, defineConfig, Entity, Key, ManyToOne, OneToMany, Tenant } from 'storeweave';
import type { AccessContext, Collection, Ref } from 'storeweave';
import { storesFromEnvironment } from './stores';

const layout = process.env.BENCH_LAYOUT;

class Guarded {
  @Tenant('string') org!: string;
  @Column('string', { default: 'sales' }) team!: string;
}

const Base = layout === 'guarded' ? Guarded : class {};
const ownTeam = ({ user }: AccessContext): object => ({ team: { eq: user?.team } });
const access = layout === 'guarded' ? { read: ownTeam, write: ownTeam } : ('public' as const);
const stored = (spreadTo: string): object => ({
  store: layout === 'spread' ? spreadTo : 'postgres',
  access,
});

const money = { precision: 10, scale: 2 } as const;
const optional = { nullable: true } as const;

@Entity(stored('cassandra'))
class Artist extends Base {
  @Key('int', { generated: true }) id!: number;
  @Column('string', optional) name!: string | null;
}

@Entity(stored('redis'))
class Genre extends Base {
  @Key('int', { generated: true }) id!: number;
  @Column('string', optional) name!: string | null;
}

@Entity(stored('postgres'))
class Album extends Base {
  @Key('int', { generated: true }) id!: number;
  @Column('string') title!: string;
  @Column('int') artistId!: number;
  @ManyToOne(() => Artist, { by: 'artistId' }) artist!: Ref<Artist>;
  @OneToMany(() => Track, { by: 'albumId' }) tracks!: Collection<Track>;
}

@Entity(stored('mongodb'))
class Track extends Base {
  @Key('int', { generated: true }) id!: number;
  @Column('string') name!: string;
  @Column('int') albumId!: number;
  @Column('int') mediaTypeId!: number;
  @Column('int') genreId!: number;
  @Column('string', optional) composer!: string | null;
  @Column('int') milliseconds!: number;
  @Column('int', optional) bytes!: number | null;
  @Column('decimal', money) unitPrice!: string;
  @ManyToOne(() => Album, { by: 'albumId' }) album!: Ref<Album>;
  @ManyToOne(() => Genre, { by: 'genreId' }) genre!: Ref<Genre>;
}

@Entity(stored('redis'))
class Customer extends Base {
  @Key('int', { generated: true }) id!: number;
  @Column('string') firstName!: string;
  @Column('string') lastName!: string;
  @Column('string', optional) company!: string | null;
  @Column('string', optional) address!: string | null;
  @Column('string', optional) city!: string | null;
  @Column('string', optional) state!: string | null;
  @Column('string', optional) country!: string | null;
  @Column('string', optional) postalCode!: string | null;
  @Column('string', optional) phone!: string | null;
  @Column('string', optional) fax!: string | null;
  @Column('string') email!: string;
  @Column('int', optional) supportRepId!: number | null;
  @OneToMany(() => Invoice, { by: 'customerId' }) invoices!: Collection<Invoice>;
}

@Entity(stored('postgres'))
class Invoice extends Base {
  @Key('int', { generated: true }) id!: number;
  @Column('int') customerId!: number;
  @Column('timestamp') invoiceDate!: Date;
  @Column('string', optional) billingAddress!: string | null;
  @Column('string', optional) billingCity!: string | null;
  @Column('string', optional) billingState!: string | null;
  @Column('string', optional) billingCountry!: string | null;
  @Column('string', optional) billingPostalCode!: string | null;
  @Column('decimal', money) total!: string;
  @ManyToOne(() => Customer, { by: 'customerId' }) customer!: Ref<Customer>;
  @OneToMany(() => InvoiceLine, { by: 'invoiceId' }) lines!: Collection<InvoiceLine>;
}

// In Cassandra an invoice's lines are one partition.
const invoiceId = layout === 'spread' ? Key('int') : Column('int');

@Entity(stored('cassandra'))
class InvoiceLine extends Base {
  @invoiceId invoiceId!: number;
  @Key('int', { generated: layout !== 'spread' }) id!: number;
  @Column('int') trackId!: number;
  @Column('decimal', money) unitPrice!: string;
  @Column('int') quantity!: number;
  @ManyToOne(() => Invoice, { by: 'invoiceId' }) invoice!: Ref<Invoice>;
  @ManyToOne(() => Track, { by: 'trackId' }) track!: Ref<Track>;
}

export default defineConfig({
  entities: [Artist, Genre, Album, Track, Customer, Invoice, InvoiceLine],
  stores: storesFromEnvironment(),
  ...(layout === 'guarded' && {
    auth: { jwt: { secret: process.env.JWT_SECRET }, tenantClaim: 'org' },
  }),
});
