import { Column, Entity, Key, ManyToOne, OneToMany, type Collection, type Ref } from 'storeweave';

@Entity({ access: 'public' })
export class Customer {
  @Key('int') id!: number;
  @OneToMany(() => Sale, { by: 'customerId' }) sales!: Collection<Sale>;
}

@Entity({ access: 'public', shard: { by: 'soldAt', every: 'month', limit: 4 } })
export class Sale {
  @Key('int', { generated: true }) id!: number;
  @Column('timestamp') soldAt!: Date;
  @Column('string', { unique: true, nullable: true, maxLength: 20 }) code!: string | null;
  @Column('decimal', { precision: 10, scale: 2, default: '0' }) total!: string;
  @Column('int', { nullable: true }) customerId!: number | null;
  @ManyToOne(() => Customer, { by: 'customerId' }) customer!: Ref<Customer | null>;
}

@Entity({ access: 'public' })
export class Refund {
  @Key('int') id!: number;
  @Column('int') saleId!: number;
  @ManyToOne(() => Sale, { by: 'saleId' }) sale!: Ref<Sale>;
}

export const entities = [Customer, Sale, Refund];

export const at = (month: number, day = 1) => new Date(Date.UTC(2024, month - 1, day));
