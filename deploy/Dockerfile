# Ictara as SzCORE runs a detector: one recording in, one table out, with no network.
# From the repository's root: docker build -f deploy/Dockerfile -t ictara-szcore .
FROM python:3.12-slim

# Kernels that were compiled for the builder's own processor would be compiled again on any other.
ENV NUMBA_CACHE_DIR=/opt/kernels NUMBA_CPU_NAME=generic PYTHONUNBUFFERED=1

COPY . /tmp/source
RUN pip install --no-cache-dir /tmp/source && rm -r /tmp/source

# numba reads only a cache that it may write to, so that is open to whichever user runs the image.
RUN ictara compile \
    && ictara simulate /tmp/first/eeg.edf --duration 120 --seizure 60,30,T8 \
    && ictara detect /tmp/first/eeg.edf /tmp/first/found.tsv \
    && rm -r /tmp/first \
    && chmod -R a+rwX "$NUMBA_CACHE_DIR"

USER 10001
VOLUME ["/data", "/output"]
ENV INPUT="" OUTPUT=""
CMD ["sh", "-c", "exec ictara detect \"/data/$INPUT\" \"/output/$OUTPUT\""]
