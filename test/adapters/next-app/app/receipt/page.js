export default async function Receipt({ searchParams }) {
  return <h1>Receipt {(await searchParams).run}</h1>;
}
