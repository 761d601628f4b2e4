import {
  Column,
  Entity,
  Key,
  ManyToMany,
  ManyToOne,
  OneToMany,
  type Collection,
  type Ref,
} from 'storeweave';

const optional = { nullable: true } as const;
const money = { precision: 10, scale: 2, min: 0 } as const;

abstract class Person {
  @Key('int', { generated: true }) id!: number;
  @Column('string') firstName!: string;
  @Column('string') lastName!: string;
  @Column('string', optional) address!: string | null;
  @Column('string', optional) city!: string | null;
  @Column('string', optional) state!: string | null;
  @Column('string', optional) country!: string | null;
  @Column('string', optional) postalCode!: string | null;
  @Column('string', optional) phone!: string | null;
  @Column('string', optional) fax!: string | null;
  @Column('string', { unique: true }) email!: string;
}

@Entity({ store: 'sales', access: 'public' })
export class Employee extends Person {
  @Column('string', optional) title!: string | null;
  @Column('int', optional) reportsTo!: number | null;
  @Column('timestamp', optional) birthDate!: Date | null;
  @Column('timestamp', optional) hireDate!: Date | null;
  @ManyToOne(() => Employee, { by: 'reportsTo' }) manager!: Ref<Employee | null>;
}

@Entity({ store: 'sales', access: 'public' })
export class Customer extends Person {
  @Column('string', optional) company!: string | null;
  @Column('int', optional) supportRepId!: number | null;
  @ManyToOne(() => Employee, { by: 'supportRepId' }) supportRep!: Ref<Employee | null>;
  @OneToMany(() => Invoice, { by: 'customerId' }) invoices!: Collection<Invoice>;
}

@Entity({ store: 'sales', access: 'public' })
export class Invoice {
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

@Entity({ store: 'catalog', access: 'public' })
export class Artist {
  @Key('int', { generated: true }) id!: number;
  @Column('string', optional) name!: string | null;
  @OneToMany(() => Album, { by: 'artistId' }) albums!: Collection<Album>;
}

@Entity({ store: 'catalog', access: 'public' })
export class Album {
  @Key('int', { generated: true }) id!: number;
  @Column('string') title!: string;
  @Column('int') artistId!: number;
  @ManyToOne(() => Artist, { by: 'artistId' }) artist!: Ref<Artist>;
  @OneToMany(() => Track, { by: 'albumId' }) tracks!: Collection<Track>;
}

@Entity({ store: 'catalog', access: 'public' })
export class Track {
  @Key('int', { generated: true }) id!: number;
  @Column('string') name!: string;
  @Column('int', optional) albumId!: number | null;
  @Column('int') mediaTypeId!: number;
  @Column('int', optional) genreId!: number | null;
  @Column('string', optional) composer!: string | null;
  @Column('int') milliseconds!: number;
  @Column('int', optional) bytes!: number | null;
  @Column('decimal', money) unitPrice!: string;
  @ManyToOne(() => Album, { by: 'albumId' }) album!: Ref<Album | null>;
  @ManyToOne(() => MediaType, { by: 'mediaTypeId' }) mediaType!: Ref<MediaType>;
  @ManyToOne(() => Genre, { by: 'genreId' }) genre!: Ref<Genre | null>;
  @OneToMany(() => InvoiceLine, { by: 'trackId' }) lines!: Collection<InvoiceLine>;
  @ManyToMany(() => Playlist, { through: () => PlaylistTrack, by: 'trackId', to: 'playlistId' })
  playlists!: Collection<Playlist>;
}

@Entity({ store: 'activity', access: 'public' })
export class InvoiceLine {
  @Key('int', { generated: true }) id!: number;
  @Column('int') invoiceId!: number;
  @Column('int') trackId!: number;
  @Column('decimal', money) unitPrice!: string;
  @Column('int', { min: 1 }) quantity!: number;
  @ManyToOne(() => Invoice, { by: 'invoiceId', onDelete: 'cascade' }) invoice!: Ref<Invoice>;
  @ManyToOne(() => Track, { by: 'trackId' }) track!: Ref<Track>;
}

@Entity({ store: 'activity', access: 'public' })
export class PlaylistTrack {
  @Key('int') playlistId!: number;
  @Key('int', { clustering: 'asc' }) trackId!: number;
}

@Entity({ store: 'lists', access: 'public' })
export class Genre {
  @Key('int', { generated: true }) id!: number;
  @Column('string', { unique: true }) name!: string;
  @OneToMany(() => Track, { by: 'genreId' }) tracks!: Collection<Track>;
}

@Entity({ store: 'lists', access: 'public' })
export class MediaType {
  @Key('int', { generated: true }) id!: number;
  @Column('string') name!: string;
}

@Entity({ store: 'lists', access: 'public' })
export class Playlist {
  @Key('int', { generated: true }) id!: number;
  @Column('string') name!: string;
  @ManyToMany(() => Track, { through: () => PlaylistTrack, by: 'playlistId', to: 'trackId' })
  tracks!: Collection<Track>;
}

/** Parents before children, which is the order to import them in. */
export const entities = [
  Employee,
  Customer,
  Invoice,
  Genre,
  MediaType,
  Playlist,
  Artist,
  Album,
  Track,
  InvoiceLine,
  PlaylistTrack,
];
