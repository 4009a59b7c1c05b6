FROM python:3.11-slim

# rasterio's wheel links against it.
RUN apt-get update \
    && apt-get install --yes --no-install-recommends libexpat1 \
    && rm -rf /var/lib/apt/lists/*

COPY pyproject.toml constraints.txt README.md LICENSE /src/
COPY migrations /src/migrations
COPY service /src/service
RUN pip install --no-cache-dir --constraint /src/constraints.txt '/src[grib]' \
    && rm -r /src \
    && useradd --create-home --uid 10001 airassim

USER 10001
WORKDIR /home/airassim
EXPOSE 8000
ENTRYPOINT ["airassim"]
CMD ["run", "--host", "0.0.0.0"]
